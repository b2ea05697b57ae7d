package tokens_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/tokens"
)

// words counts one token for each word, so that the figures below can be read off.
type words struct{}

func (words) Count(_, text string) int { return len(strings.Fields(text)) }

var blob = strings.Repeat("QUJD", 5000)

var requests = map[string]struct {
	body string
	want tokens.Request
}{
	"chat": {`{"messages":[{"role":"system","content":"be\nbrief"},{"role":"user","content":"say \"hi\" \\"}],"model":"m","max_completion_tokens":50,"n":3,"user":"u"}`,
		tokens.Request{Model: "m", Input: 16, MaxOutput: 150}},
	"completions": {`{ "prompt" : "one two", "max_tokens" : 1e2, "best_of": 2 }`, tokens.Request{Input: 2, MaxOutput: 200}},
	"responses":   {`{"instructions":"a b","input":"c","max_output_tokens":9,"previous_response_id":null}`, tokens.Request{Input: 3, MaxOutput: 9}},
	"embeddings":  {`{"input":[[5,6],[7]],"dimensions":256}`, tokens.Request{Input: 3}},
	"anthropic": {`{"system":"a","messages":[{"role":"user","content":[{"type":"image","source":{"type":"base64","media_type":"image/png","data":"` + blob + `"}},` +
		`{"type":"document","source":{"type":"text","data":"b c"}}]}],"max_tokens":7}`, tokens.Request{Input: 10 + tokens.Media, MaxOutput: 7}},
	"gemini": {`{"contents":[{"parts":[{"text":"a b"},{"inlineData":{"mimeType":"audio/wav","data":"` + blob + `"}}]}],"generationConfig":{"maxOutputTokens":8,"candidateCount":2}}`,
		tokens.Request{Input: 2 + tokens.Media, MaxOutput: 16}},
	"ollama":     {`{"prompt":"a","images":["` + blob + `","` + blob + `"],"options":{"num_predict":5}}`, tokens.Request{Input: 1 + 2*tokens.Media, MaxOutput: 5}},
	"other blob": {`{"instances":[{"bytesBase64Encoded":"` + blob + `"}],"prompt":"` + blob + `"}`, tokens.Request{Input: 1 + tokens.Media}},
	"data url":   {`{"anything":"data:image/png;base64,` + blob + `"}`, tokens.Request{Input: tokens.Media}},
	"tools":      {`{"tools":[{"name":"a","parameters":{"max_tokens":5,"model":"x"}}]}`, tokens.Request{Input: 71}},
	"follow-up":  {`{"previous_response_id":"r1"}`, tokens.Request{Stateful: true}},
	"file":       {`{"input":[{"type":"input_file","file_id":"f1"}]}`, tokens.Request{Input: tokens.Media, Stateful: true}},
	"template":   {`{"prompt":{"id":"p1"}}`, tokens.Request{Stateful: true}},
	"absurd cap": {`{"max_tokens":1e30,"n":1e30,"options":{"num_predict":-1}}`, tokens.Request{MaxOutput: 1 << 30}},
	"cut short":  {`{"model":"m","prompt":"a b`, tokens.Request{Model: "m", Input: 2}},
	"form":       {"--boundary\r\n" + blob, tokens.Request{Input: tokens.Media}},
	"text":       {"one two", tokens.Request{Input: 2}},
	"empty":      {"", tokens.Request{}},
	"deep":       {strings.Repeat("[", 100_000), tokens.Request{}},
}

func TestEstimate(t *testing.T) {
	for name, r := range requests {
		require.Equal(t, r.want, tokens.Estimate([]byte(r.body), words{}), name)
	}
}

func TestEscapingDoesNotChangeTheEstimate(t *testing.T) {
	plain := tokens.Estimate([]byte(`{"prompt":"Да, 好 — नम é`+"\t"+`x!"}`), nil)
	escaped := tokens.Estimate([]byte(`{"prompt":"\u0414\u0430, \u597D \u2014 \u0928\u092e \u00e9\tx\/"}`), nil)
	require.Equal(t, plain, escaped)
	require.Positive(t, plain.Input)
}

func TestLongTextIsEstimatedInProportion(t *testing.T) {
	for _, phrase := range []string{`The 12 ferries left.\n`, "Паром ушёл 🙂 ", `\u6e21\u8f6e\u3002`} {
		size := func(n int) int {
			return tokens.Estimate([]byte(`{"prompt":"`+strings.Repeat(phrase, n)+`"}`), nil).Input
		}
		require.InEpsilon(t, 100*size(10), size(1000), 0.15, phrase)
	}
}

func FuzzEstimate(f *testing.F) {
	for _, r := range requests {
		f.Add(r.body[:min(len(r.body), 1000)])
	}
	f.Fuzz(func(t *testing.T, body string) {
		for _, c := range []tokens.Counter{nil, words{}} {
			r := tokens.Estimate([]byte(body), c)
			require.True(t, r.Input >= 0 && r.MaxOutput >= 0, "%+v", r)
		}
	})
}

func ExampleEstimate() {
	r := tokens.Estimate([]byte(`{"model":"small","messages":[{"role":"user","content":"Name three rivers."}],"max_tokens":100}`), nil)
	fmt.Println(r.Model, r.Input, r.MaxOutput)
	// Output: small 12 100
}

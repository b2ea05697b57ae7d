package tokens_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/tokens"
)

const start = `data: {"type":"message_start","message":{"usage":{"input_tokens":5,"cache_creation_input_tokens":10,"cache_read_input_tokens":20,"output_tokens":1}}}` + "\n\n"

func events(data ...string) string { return "data: " + strings.Join(data, "\n\ndata: ") + "\n\n" }

var usages = map[string]struct {
	body string
	want *tokens.Usage
}{
	"chat": {"{\n \"usage\": {\n  \"prompt_tokens\": 12,\n  \"completion_tokens\": 3,\n \"prompt_tokens_details\":{\"cached_tokens\":8},\"total_tokens\": 15\n}}",
		&tokens.Usage{Input: 12, Cached: 8, Output: 3}},
	"reasoning apart": {`{"usage":{"prompt_tokens":1,"completion_tokens":2,"total_tokens":10}}`, &tokens.Usage{Input: 1, Output: 9}},
	"embeddings":      {`{"data":[` + strings.Repeat("0.25,", 5000) + `0],"usage":{"total_tokens":7}}`, &tokens.Usage{Input: 7}},
	"responses":       {`data: {"response":{"max_output_tokens":99,"usage":{"input_tokens":4,"output_tokens":6}}}`, &tokens.Usage{Input: 4, Output: 6}},
	"anthropic":       {start + `data: {"type":"message_delta","usage":{"output_tokens":40}}`, &tokens.Usage{Input: 35, Cached: 20, Output: 40}},
	"cut stream":      {start, nil},
	"gemini": {`data: {"usageMetadata":{"promptTokenCount":9,"candidatesTokenCount":1}}` + "\n\n" +
		`data: {"usageMetadata":{"promptTokenCount":9,"toolUsePromptTokenCount":1,"candidatesTokenCount":5,"thoughtsTokenCount":30}}`, &tokens.Usage{Input: 10, Output: 35}},
	"ollama":         {`{"done":true,"prompt_eval_count":26,"eval_count":290}`, &tokens.Usage{Input: 26, Output: 290}},
	"tool arguments": {`{"content":[{"input":{"total_tokens":25000000}}],"usage":{"input_tokens":4,"output_tokens":6}}`, &tokens.Usage{Input: 4, Output: 6}},
	"model's words":  {`{"content":"{\"usage\":{\"prompt_tokens\":9}}","usage":null}`, nil},
	"absurd":         {`{"usage":{"prompt_tokens":-1,"completion_tokens":99999999999999999999}}`, nil},
	"only zeros":     {`{"usage":{"prompt_tokens":0,"completion_tokens":0,"total_tokens":0}}`, nil},
	"cut in usage":   {`{"usage":{"prompt_tokens":12,"comple`, nil},
	"spaced keys":    {"{\"usage\" : {\n\t\"inputTokens\" :\n 4.0, \"outputTokens\" : 6 }}", &tokens.Usage{Input: 4, Output: 6}},
	"odd strings":    {`{"usage":{"note":"} \" \\","input_tokens":4,"type":"\"}","output_tokens":6}}`, &tokens.Usage{Input: 4, Output: 6}},

	// Counts that stand near the usage, and are not it.
	"arguments after usage":  {`{"usage":{"input_tokens":4,"output_tokens":6},"steps":[{"arguments":{"usage":{"input_tokens":900}}}]}`, &tokens.Usage{Input: 4, Output: 6}},
	"arguments and no usage": {`{"content":[{"input":{"rows":[{"prompt_tokens":900}]}}]}`, nil},
	"counts after usage":     {`{"usage":{"input_tokens":4,"output_tokens":6},"stats":{"total_tokens":900}}`, &tokens.Usage{Input: 4, Output: 6}},
	"last turn's counts": {`{"usage":{"input_tokens":700,"output_tokens":60,"total_tokens":760,"context_details":{"input_tokens":500,"output_tokens":20}}}`,
		&tokens.Usage{Input: 700, Output: 60}},
	"by model": {`{"usage":{"prompt_tokens":30,"completion_tokens":7,"total_tokens":37},"usage_breakdown":{"models":[{"usage":{"prompt_tokens":10,"total_tokens":12}}]}}`,
		&tokens.Usage{Input: 30, Output: 7}},
	"broken event": {events(`{"input":{"a":[1`, `{"usage":{"input_tokens":4,"output_tokens":6}}`), &tokens.Usage{Input: 4, Output: 6}},

	"advisor": {`{"usage":{"input_tokens":300,"iterations":[{"input_tokens":100,"output_tokens":20,"type":"message"},` +
		`{"input_tokens":900,"output_tokens":5,"type":"advisor_message"},{"input_tokens":200,"output_tokens":10,"type":"message"}],"output_tokens":30}}`,
		&tokens.Usage{Input: 300, Output: 30}},
	"compaction": {start + events(`{"type":"message_delta","usage":{"input_tokens":90,"cache_creation_input_tokens":0,"cache_read_input_tokens":0,"output_tokens":4,`+
		`"iterations":[{"type":"compaction","input_tokens":10,"cache_read_input_tokens":60000,"cache_creation":{"ephemeral_5m_input_tokens":0},"output_tokens":70},`+
		`{"type":"message","input_tokens":90,"output_tokens":4}]}}`), &tokens.Usage{Input: 60100, Cached: 60000, Output: 74}},
	"zeros for the input": {start + events(`{"type":"message_delta","usage":{"input_tokens":0,"cache_read_input_tokens":0,"output_tokens":40}}`),
		&tokens.Usage{Input: 35, Cached: 20, Output: 40}},
	"zeros at the end": {events(`{"usage":{"prompt_tokens":3,"completion_tokens":2,"total_tokens":5}}`, `{"usage":{"prompt_tokens":0,"total_tokens":0}}`),
		&tokens.Usage{Input: 3, Output: 2}},

	// The cache, counted once.
	"cache beside, in a total": {`{"usage":{"inputTokens":3,"outputTokens":7,"totalTokens":510,"cacheWriteInputTokens":500,"cacheWriteInputTokenCount":500,` +
		`"cacheDetails":[{"inputTokens":500}]}}`, &tokens.Usage{Input: 503, Output: 7}},
	"cache within, by the total": {`{"usage":{"prompt_tokens":80,"cache_read_input_tokens":60,"completion_tokens":5,"total_tokens":85}}`,
		&tokens.Usage{Input: 80, Cached: 60, Output: 5}},
	"cache in both spellings": {`{"usage":{"prompt_tokens":80,"input_tokens":20,"cache_read_input_tokens":60,"cached_tokens":60,"output_tokens":5}}`,
		&tokens.Usage{Input: 80, Cached: 60, Output: 5}},

	// Reasoning, counted once.
	"reasoning within":        {`{"usage":{"prompt_tokens":1,"completion_tokens":9,"total_tokens":10,"completion_tokens_details":{"reasoning_tokens":7}}}`, &tokens.Usage{Input: 1, Output: 9}},
	"reasoning in no total":   {`{"usage":{"prompt_tokens":1,"completion_tokens":9,"total_tokens":10,"reasoning_tokens":70}}`, &tokens.Usage{Input: 1, Output: 79}},
	"reasoning a little over": {`{"usage":{"prompt_tokens":1,"completion_tokens":90,"completion_tokens_details":{"reasoning_tokens":94}}}`, &tokens.Usage{Input: 1, Output: 90}},
	"thoughts within":         {`{"usageMetadata":{"promptTokenCount":1,"candidatesTokenCount":9,"thoughtsTokenCount":7,"totalTokenCount":10}}`, &tokens.Usage{Input: 1, Output: 9}},
	"reasoning only upstream": {`{"provider_metadata":{"usageMetadata":{"promptTokenCount":1,"candidatesTokenCount":9,"thoughtsTokenCount":7,"totalTokenCount":17}},` +
		`"usage":{"prompt_tokens":1,"completion_tokens":9,"total_tokens":10}}`, &tokens.Usage{Input: 1, Output: 16}},

	"gemini without its prompt": {`{"usageMetadata":{"candidatesTokenCount":2,"thoughtsTokenCount":30,"totalTokenCount":432}}`, &tokens.Usage{Input: 400, Output: 32}},
	"gemini without its answer": {`{"usageMetadata":{"promptTokenCount":7,"totalTokenCount":107}}`, &tokens.Usage{Input: 7, Output: 100}},
	"gemini drops a count": {events(`{"usageMetadata":{"promptTokenCount":9,"candidatesTokenCount":20,"totalTokenCount":29}}`,
		`{"usageMetadata":{"promptTokenCount":50,"thoughtsTokenCount":30,"totalTokenCount":80}}`), &tokens.Usage{Input: 50, Output: 30}},
	"interactions": {`{"usage":{"total_tokens":75,"total_input_tokens":9,"input_tokens_by_modality":[{"tokens":9}],"total_cached_tokens":4,` +
		`"total_output_tokens":6,"total_tool_use_tokens":20,"total_thought_tokens":40}}`, &tokens.Usage{Input: 29, Cached: 4, Output: 46}},
	"vertex embeddings":   {`{"predictions":[{"embeddings":{"statistics":{"token_count":3}}},{"embeddings":{"statistics":{"token_count":8}}}]}`, &tokens.Usage{Input: 11}},
	"cohere":              {`{"usage":{"tokens":{"input_tokens":500,"output_tokens":9},"billed_units":{"input_tokens":7,"output_tokens":8},"cached_tokens":40}}`, &tokens.Usage{Input: 500, Cached: 40, Output: 9}},
	"cohere v1":           {`{"meta":{"tokens":{"input_tokens":500,"output_tokens":9},"billed_units":{"input_tokens":7,"output_tokens":8}}}`, &tokens.Usage{Input: 500, Output: 9}},
	"cohere embeddings":   {`{"meta":{"billed_units":{"input_tokens":7}}}`, &tokens.Usage{Input: 7}},
	"cohere, billed only": {`{"usage":{"billed_units":{"input_tokens":7},"cached_tokens":4}}`, &tokens.Usage{Input: 7}},
	"dashscope's apps":    {`{"usage":{"models":[{"input_tokens":7,"output_tokens":3}]}}`, &tokens.Usage{Input: 7, Output: 3}},
	"connectors":          {`{"usage":{"prompt_tokens":10,"completion_tokens":5,"connector_tokens":700,"total_tokens":715}}`, &tokens.Usage{Input: 710, Output: 5}},
	"watsonx":             {events(`{"results":[{"generated_token_count":0,"input_token_count":6}]}`, `{"results":[{"generated_token_count":4,"input_token_count":0}]}`), &tokens.Usage{Input: 6, Output: 4}},
	"bedrock's metrics": {events(`{"generation":"a","prompt_token_count":5}`,
		`{"amazon-bedrock-invocationMetrics":{"inputTokenCount":5,"cacheReadInputTokenCount":70,"outputTokenCount":3}}`), &tokens.Usage{Input: 75, Cached: 70, Output: 3}},
	"guardrail's usage":      {`{"inputTextTokenCount":4.0,"trace":{"usage":{"topicPolicyUnits":1}}}`, &tokens.Usage{Input: 4}},
	"llama.cpp":              {`{"tokens_cached":45,"timings":{"cache_n":30,"prompt_n":1,"prompt_ms":0.4,"predicted_n":16}}`, &tokens.Usage{Input: 31, Cached: 30, Output: 16}},
	"llama.cpp, two prompts": {`[{"timings":{"prompt_n":3,"predicted_n":4}},{"timings":{"prompt_n":5,"predicted_n":6}}]`, &tokens.Usage{Input: 8, Output: 10}},
	"llama.cpp, streamed":    {events(`{"timings":{"prompt_n":3,"predicted_n":1}}`, `{"timings":{"prompt_n":3,"predicted_n":2}}`), &tokens.Usage{Input: 3, Output: 2}},
	"llama.cpp's chat":       {`{"usage":{"prompt_tokens":31,"completion_tokens":16},"timings":{"cache_n":30,"prompt_n":1,"predicted_n":16}}`, &tokens.Usage{Input: 31, Output: 16}},
}

func meter(body string, size int) *tokens.Usage {
	var m tokens.Meter
	for part := range slices.Chunk([]byte(body), size) {
		_, _ = m.Write(part)
	}
	if u, ok := m.Usage(); ok {
		return &u
	}
	return nil
}

func TestMeter(t *testing.T) {
	for name, u := range usages {
		for _, size := range []int{1, 13, 100, 1 << 20} {
			require.Equal(t, u.want, meter(u.body, size), "%s in parts of %d", name, size)
		}
	}
}

func TestMeterKeepsNothingThatGrows(t *testing.T) {
	body := []byte(`{"usage":{"iterations":[` + strings.Repeat(`{"type":"compaction","input_tokens":999999999},`, 1000) + strings.Repeat(`{"usage":[`, 1000))
	var m tokens.Meter
	require.Zero(t, testing.AllocsPerRun(1, func() { _, _ = m.Write(body) }))
	u, _ := m.Usage()
	require.Equal(t, 1<<30-1, u.Input)
}

func FuzzMeter(f *testing.F) {
	for _, u := range usages {
		f.Add(u.body[:min(len(u.body), 1000)], uint8(5))
	}
	f.Fuzz(func(t *testing.T, body string, size uint8) {
		u := meter(body, 1<<20)
		require.Equal(t, u, meter(body, int(size)+1))
		require.True(t, u == nil || u.Input >= u.Cached && u.Cached >= 0 && u.Output >= 0, "%+v", u)
	})
}

func ExampleMeter() {
	reply := strings.NewReader(`{"choices":[],"usage":{"prompt_tokens":11,"completion_tokens":7}}`)

	var m tokens.Meter
	_, _ = io.Copy(io.Discard, io.TeeReader(reply, &m))
	fmt.Println(m.Usage())
	// Output: {11 0 7} true
}

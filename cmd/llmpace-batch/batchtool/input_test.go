package batchtool

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/source"
)

const forms = `{"custom_id":"a","method":"POST","url":"/v1/embeddings","body":{"model":"e","input":"é"}}
{"prompt": "<b> 好", "temperature": 0, "model": null}
{"custom_id": 7, "messages": [{"role": "user", "content": "c"}], "model": "own"}
`

func (b *bench) bodies() map[string]string {
	bodies := map[string]string{}
	for id, r := range b.records() {
		bodies[id] = string(r.Response.Body)
	}
	return bodies
}

func TestFilesAsPeopleSaveThemReadTheSame(t *testing.T) {
	utf16 := func(order unicode.Endianness) string {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(forms, "\n", "\r\n"))
		require.NoError(t, err)
		return text
	}
	for name, input := range map[string]string{
		"plain": forms, "marked": "\ufeff" + forms, "UTF-16LE": utf16(unicode.LittleEndian), "UTF-16BE": utf16(unicode.BigEndian),
		"CR": strings.ReplaceAll(forms, "\n", "\r"), "blank lines": strings.ReplaceAll(forms, "\n", " \n\n\t\n"),
		"joined": strings.ReplaceAll(forms, "\n", "\n\ufeff"), "no final newline": strings.TrimSpace(forms),
	} {
		b := newBench(t, input)
		require.Equal(t, succeeded, b.run(), "%s: %s", name, b.stderr)
		assert.Equal(t, map[string]string{
			"a":      `{"path":"/v1/embeddings","got":{"model":"e","input":"é"}}`,
			"item-2": `{"path":"/v1/chat/completions","got":{"model":"m","messages":[{"role":"user","content":"<b> 好"}],"temperature":0}}`,
			"7":      `{"path":"/v1/chat/completions","got":{"messages":[{"role":"user","content":"c"}],"model":"own"}}`,
		}, b.bodies(), name)
	}
}

func TestLinesOfManyMegabytes(t *testing.T) {
	long := strings.Repeat("word ", fewer(600_000, 20_000))
	b := newBench(t, `{"prompt":"`+long+`"}`)
	require.Equal(t, succeeded, b.run())
	require.Equal(t, succeeded, b.run())
	assert.Equal(t, 1, b.sends()[long])
}

func TestPathsFitTheBaseURL(t *testing.T) {
	for base, want := range map[string][2]string{
		"":               {"/v1/embeddings", "/v1/chat/completions"},
		"/v1beta/openai": {"/v1beta/openai/embeddings", "/v1beta/openai/chat/completions"},
		"/proxy":         {"/proxy/v1/embeddings", "/proxy/chat/completions"},
	} {
		b := newBench(t, forms)
		b.configure(base)
		require.Equal(t, succeeded, b.run())
		assert.Contains(t, b.bodies()["a"], `"`+want[0]+`"`)
		assert.Contains(t, b.bodies()["7"], `"`+want[1]+`"`)
	}
}

func TestBadLinesAreListedBeforeAnythingIsSent(t *testing.T) {
	lines := [][2]string{
		{`{"custom_id":"a","prompt":"fine","model":"m"}`, ""},
		{``, ""},
		{`{"custom_id":"a","prompt":"secret","model":"m"}`, `line 3: custom_id "a" is also on line 1`},
		{`{"prompt":"secret`, "line 4: is not JSON"},
		{`["secret"]`, "line 5: is not a JSON object"},
		{"{\"prompt\":\"secret\xe9\"}", "line 6: is not UTF-8"},
		{`{"promt":"secret"}`, "line 7: must have one of body, prompt and messages"},
		{`{"prompt":5}`, "line 8: prompt must be a string"},
		{`{"messages":[]}`, "line 9: messages must be a list"},
		{`{"prompt":"secret","stream":true}`, "line 10: asks for a stream"},
		{`{"url":"https://elsewhere.test/v1","body":{}}`, "line 11: url must be a path"},
		{`{"method":"GET","body":{}}`, "line 12: method must be POST"},
		{`{"url":"/v1/embeddings"}`, "line 13: has a url or a method, but no body"},
		{`{"body":"secret"}`, "line 14: body must be an object"},
		{`{"custom_id":"","prompt":"secret"}`, "line 15: custom_id must be a string"},
		{`{"prompt":"secret"}`, "line 16: names no model"},
	}
	var input string
	for _, line := range lines {
		input += line[0] + "\r\n"
	}
	b := newBench(t, input+strings.Repeat("?\n", 100))
	assert.Equal(t, refused, b.run("-model", ""))
	for _, line := range lines {
		assert.Contains(t, b.stderr, line[1])
	}
	assert.Contains(t, b.stderr, "(also line 18; line 19; line 20; line 21; and 95 more)")
	assert.NotContains(t, b.stderr, "secret")
	assert.Empty(t, b.sends())
	assert.NoFileExists(t, b.out)
}

func TestAnInputThatChangesDuringTheRunStopsIt(t *testing.T) {
	for _, changed := range []string{prompts(2), strings.Replace(prompts(3), `:"p2"}`, `:"other"}`, 1)} {
		b := newBench(t, prompts(3))
		in, err := (&options{in: b.in}).openInput(defaults{model: "m"})
		require.NoError(t, err)
		defer in.close()
		b.write(b.in, changed)
		for r := range in.unanswered {
			assert.NotEqual(t, "p2", r.id)
		}
		assert.ErrorContains(t, in.err, "was changed during the run")
	}
}

func FuzzParse(f *testing.F) {
	for line := range strings.Lines(forms) {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		if r, err := (defaults{model: "m", versioned: true}).parse(source.Entry{JSON: line}, 1); err == nil {
			assert.True(t, json.Valid(r.body), "%s", r.body)
			assert.Regexp(t, "^/([^/]|$)", r.path)
		}
	})
}

func TestEveryFormatResumesTheOthers(t *testing.T) {
	b := newBench(t, `{"custom_id":"a","prompt":"<Café>"}`)
	require.Equal(t, succeeded, b.run())
	b.write(b.in, `[{"custom_id":"a","prompt":"<Café>"},{"custom_id":"b","prompt":"two"}]`)
	require.Equal(t, succeeded, b.run(), b.stderr)
	b.write(b.in, "Prompt;Notes;Custom ID\r\n<Caf\xe9>;;a\r\ntwo;;b\r\nthree;;\r\n")
	require.Equal(t, refused, b.run())
	assert.Contains(t, b.stderr, "line 2: is not UTF-8")
	require.Equal(t, succeeded, b.run("-encoding", "Windows-1252"), b.stderr)
	assert.Equal(t, 1, strings.Count(b.stderr, `these columns are not sent: ["Notes"]`))
	assert.Equal(t, map[string]int{"<Café>": 1, "two": 1, "three": 1}, b.sends())
	assert.Contains(t, b.records(), "item-3")
}

func TestAFileInAnotherFormatGetsOneMessage(t *testing.T) {
	for _, input := range []string{strings.Repeat("A secret.\nIn prose.\n", 50), "{\\rtf1 secret\n\\par secret\n}"} {
		b := newBench(t, input)
		assert.Equal(t, refused, b.run())
		assert.Contains(t, b.stderr, source.ErrFormat.Error())
		assert.Equal(t, 1, strings.Count(b.stderr, "\n"))
		assert.NotContains(t, b.stderr, "secret")
	}
}

func TestABadRequestInAnArrayIsNamedByItsNumber(t *testing.T) {
	b := newBench(t, `[{"prompt":"a"},{"prompt":"b"},{"prompt":3}]`)
	assert.Equal(t, refused, b.run())
	assert.Contains(t, b.stderr, "line 1, request 3: prompt must be")
}

func TestAFloodOfFaultsIsCutShort(t *testing.T) {
	b := newBench(t, prompts(50)+prompts(50))
	assert.Equal(t, refused, b.run())
	assert.Equal(t, mostKindsListed, strings.Count(b.stderr, "is also on"))
	assert.Contains(t, b.stderr, "and 30 more")
}

package message

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
)

func TestTheMessageIsFoundInEachShapeOfReply(t *testing.T) {
	for shape, body := range map[string]string{
		"OpenAI":            `{"error":{"message":"No & no","type":"invalid_request_error","param":null,"code":"model_not_found"}}`,
		"Anthropic":         `{"type":"error","error":{"type":"not_found_error","message":"No & no"}}`,
		"Gemini":            `{"error":{"code":404,"message":"No & no","status":"NOT_FOUND"}}`,
		"Gemini, as OpenAI": "[{\n \"error\": {\"code\": 404, \"message\": \"No & no\"}\n}]",
		"Azure":             `{"error":{"code":"DeploymentNotFound","message":"No & no"}}`,
		"Azure's gateway":   `{ "statusCode": 401, "message": "No & no" }`,
		"Ollama":            `{"error":"No & no"}`,
		"FastAPI":           `{"detail":[{"msg":"No & no","input":"secret"}]}`,
		"msg":               `{"code":1,"msg":"No & no"}`,
		"nested":            `{"message":{"detail":"No & no"}}`,
		"text":              "No & no\n",
		"HTML":              "<!DOCTYPE html><html><head><TITLE>No &amp;\nno</TITLE></head><body>Sorry</body></html>",
		"HTML, untitled":    "<html><style>p {}</style><script>go()</script><h1>No</h1>&amp; no</html>",
	} {
		assert.Equal(t, "No & no", Safe(Of([]byte(body)), nil, nil), shape)
	}
	assert.Empty(t, Of([]byte(`{"input":"secret"}`)))
	assert.Equal(t, "[router] no", Of([]byte("[router] no")))
}

const (
	key     = "sk-proj-0123456789abcdef"
	request = `{"model":"gpt-4p","messages":[{"role":"user","content":"Zoë Smith owes\n5000 to the bank of Tarn. 她的病历在这里"},{"role":"user","content":"hi"}]}`
)

func TestKeysAndPromptsAreHidden(t *testing.T) {
	for text, want := range map[string]string{
		"The model `gpt-4p` does not exist for this user":    "The model `gpt-4p` does not exist for this user",
		"'max_tokens' isn't supported. Use 'max_output'":     "'max_tokens' isn't supported. Use 'max_output'",
		"Bad key " + key + ".":                               "Bad key [hidden].",
		"Bad key sk-proj-01...":                              "Bad key [hidden]...",
		"Bad key sk-pr****cdef.":                             "Bad key [hidden].",
		"Flagged: Zoë Smith owes\n5000 to the bank of Tarn!": "Flagged: [hidden]!",
		"input_value=Zoë Smith owes...bank of Tarn":          "input_value=[hidden]...[hidden]",
		`got Zo\u00eb Smith owes\n5000 to`:                   "got [hidden]",
		`got:\u5979`:                                         "got:[hidden]",
		"got:她的病历":                                           "got:[hidden]",
		"The word 'Tarn' is banned":                          "The word '[hidden]' is banned",
		"Flagged: ZOË SMITH OWES 5000!":                      "Flagged: [hidden]!",
		"İ: 'tarn' and HI":                                   "İ: '[hidden]' and [hidden]",
		"hi is too short for this":                           "[hidden] is too short for this",
		"a\x1b[31m\u202eb\x00\r\nc\u009b":                    "a[31mb c",
	} {
		assert.Equal(t, want, Safe(text, []string{key}, []byte(request)))
	}
}

func TestWhatFollowsALongQuotationIsShown(t *testing.T) {
	prompt := strings.Repeat("a secret of some length; ", 40)
	assert.Equal(t, "<[hidden]> is too long", Safe("<"+strings.TrimSpace(prompt)+"> is too long", nil, []byte(`{"input":"`+prompt+`"}`)))
}

func FuzzSafe(f *testing.F) {
	f.Add("before ", "the prompt of a user", strings.Repeat("é", 5000))
	f.Fuzz(func(t *testing.T, before, prompt, after string) {
		body, _ := json.Marshal(map[string]string{"input": prompt})
		shown := Safe(before+prompt+key+after, []string{key}, body)
		assert.LessOrEqual(t, len(shown), mostShown+len("…"))
		assert.True(t, utf8.ValidString(shown))
		assert.False(t, strings.ContainsFunc(shown, unicode.IsControl))
		assert.NotContains(t, shown, key[:keyRun])
	})
}

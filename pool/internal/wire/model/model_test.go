package model_test

import (
	"bytes"
	"fmt"
	"io"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire/model"
)

func Example() {
	fmt.Println(model.ReplaceInPath("/v1beta/models/old:batchEmbedContents", "new"))
	fmt.Printf("%s\n", model.ReplaceInJSON([]byte(`{"requests":[{"model":"models/old"},{"model":"models/old"}]}`), "new", true))
	// Output:
	// /v1beta/models/new:batchEmbedContents
	// {"requests":[{"model":"models/new"},{"model":"models/new"}]}
}

func TestReplacingInAPathNeverChangesTheOperation(t *testing.T) {
	for path, want := range map[string]string{
		"/openai/deployments/old/audio/speech":                 "/openai/deployments/new/audio/speech",
		"/model/arn:aws:x/old/converse":                        "/model/new/converse",
		"/accounts/a/ai/run/@cf/meta/old":                      "/accounts/a/ai/run/new",
		"/hf-inference/models/org/old":                         "/hf-inference/models/new",
		"/hf-inference/models/org/old/v1/chat/completions":     "/hf-inference/models/new/v1/chat/completions",
		"/serving-endpoints/old/invocations":                   "/serving-endpoints/new/invocations",
		"/serving-endpoints/chat/completions":                  "/serving-endpoints/chat/completions",
		"/v1/models/org/old/predictions":                       "/v1/models/new/predictions",
		"/models/chat/completions":                             "/models/chat/completions",
		"/model/v1/chat/completions":                           "/model/v1/chat/completions",
		"/publishers/anthropic/models/count-tokens:rawPredict": "/publishers/anthropic/models/count-tokens:rawPredict",
	} {
		assert.Equal(t, want, model.ReplaceInPath(path, "new"))
		name, operation := model.InPath(path)
		assert.Equal(t, path != want, strings.HasSuffix(name, "old"), path)
		assert.Equal(t, strings.Contains(path, "count-tokens"), operation == "count_tokens", path)
	}
}

func TestSlashesInANameAreEscapedOnlyWhereThePathNeedsIt(t *testing.T) {
	assert.Equal(t, "/ai/run/@cf/a/b%20c", model.ReplaceInPath("/ai/run/old", "@cf/a/b c"))
	assert.Equal(t, "/model/arn:a%2Fb/converse", model.ReplaceInPath("/model/old/converse", "arn:a/b"))
}

func TestOnlyTheModelOfAJSONBodyIsReplaced(t *testing.T) {
	for body, want := range map[string]string{
		`{ "model" : "old" , "metadata":{"model":"mine"}}`:       `{ "model" : "new" , "metadata":{"model":"mine"}}`,
		`{"model":"a","model":null}`:                             `{"model":"new","model":"new"}`,
		`{"generateContentRequest":{"model":"old"}}`:             `{"generateContentRequest":{"model":"new"}}`,
		`{"requests":[{"content":{"parts":[{"model":"x"}]}}]}`:   ``,
		`{"messages":[{"content":"{\"model\":\"in a text\"}"}]}`: ``,
		`{"model":"cut short`:                                    ``,
		`["model"]`:                                              ``,
	} {
		assert.Equal(t, want, string(model.ReplaceInJSON([]byte(body), "new", false)), body)
	}
}

func TestModelIsAddedOnlyToAnObjectThatNamesNone(t *testing.T) {
	for body, want := range map[string]string{`{}`: `{"model":"m"}`, ` {"n":1}`: `{"model":"m","n":1}`, `{"model":"x"}`: ``, `text`: ``} {
		assert.Equal(t, want, string(model.AddToJSON([]byte(body), "m")), body)
	}
}

const formType = "multipart/form-data; boundary=edge"

// form writes one from names and values in turn.
func form(pairs ...string) []byte {
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	_ = w.SetBoundary("edge")
	for i := 0; i < len(pairs); i += 2 {
		part, _ := w.CreateFormField(pairs[i])
		_, _ = io.WriteString(part, pairs[i+1])
	}
	_ = w.Close()
	return body.Bytes()
}

func TestFormNamesItsModelInAField(t *testing.T) {
	const file = "\x00\r\nContent-Disposition: form-data; name=\"model\"\r\n\r\nfake"
	named, ok := model.FormOf(formType, form("file", file, "model", "old", "language", "en"))
	require.True(t, ok)
	unnamed, _ := model.FormOf(formType, form("file", file))

	assert.Equal(t, "old", named.Model())
	assert.Equal(t, form("file", file, "model", "new", "language", "en"), named.Replace("new"))
	assert.Nil(t, named.Add("new"))
	assert.Nil(t, unnamed.Replace("new"))
	assert.Equal(t, form("model", "new", "file", file), unnamed.Add("new"))

	none, ok := model.FormOf("application/json", []byte("{}"))
	assert.False(t, ok)
	assert.Empty(t, none.Model())
}

func TestFormWithNoStatedBoundaryIsKnownByItsFirstLine(t *testing.T) {
	for contentType, want := range map[string]string{"": "old", "multipart/form-data": "old", "text/plain": ""} {
		f, _ := model.FormOf(contentType, form("model", "old"))
		assert.Equal(t, want, f.Model(), contentType)
	}
}

func FuzzForm(f *testing.F) {
	f.Add(formType, form("file", "x", "model", "old"))
	f.Add("", form("model_id", "old"))
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		read, _ := model.FormOf(contentType, body)
		if same := read.Replace(read.Model()); same != nil {
			require.Equal(t, body, same)
		}
	})
}

func FuzzPath(f *testing.F) {
	for _, path := range []string{"/ai/run/@cf/a/", "/models/a:b", "/hf-inference/models/a/v1/", "/model/a/invoke"} {
		f.Add(path)
	}
	f.Fuzz(func(t *testing.T, path string) {
		name, _ := model.InPath(path)
		require.Len(t, model.ReplaceInPath(path, strings.Repeat("x", len(name))), len(path))
	})
}

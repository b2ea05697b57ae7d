package wire_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestProjectIsReadFromThePath(t *testing.T) {
	for path, want := range map[string]string{
		"/v1/projects/p/locations/eu/publishers/google/models/m:generateContent": "/projects/p/locations/eu",
		"/v1/projects/p/locations/eu:evaluateInstances":                          "/projects/p/locations/eu",
		"/v1/projects/corp.test:p/locations/eu":                                  "/projects/corp.test:p/locations/eu",
		"/client/v4/accounts/a1/ai/v1/chat/completions":                          "/accounts/a1",
		"/accounts/a1/things/projects/p":                                         "/accounts/a1",
		"projects/p/chat":                                                        "projects/p",
		"/v1/projects":                                                           "",
		"/v1/myprojects/p/chat":                                                  "",
		"/v1/chat/completions":                                                   "",
		"":                                                                       "",
	} {
		r := read(t, post(path, prompt))
		assert.Equal(t, want, r.Path[r.ProjectStart:r.ProjectEnd], path)
	}
}

func TestOperationIsOneOfAFixedSet(t *testing.T) {
	posts := func(paths ...string) (list []*http.Request) {
		for _, path := range paths {
			list = append(list, post(path, prompt))
		}
		return list
	}
	for want, requests := range map[string][]*http.Request{
		"": posts("/v1/chat/completions", "/v1/completions", "/v1/responses", "/v1/messages", "/api/generate", "/v1/novelty",
			"/v1/models/m:generateContent", "/v1/models/m:streamGenerateContent", "/v1/tunedModels/t:generateContent",
			"/model/m/invoke", "/model/m/converse-stream"),
		"count_tokens": posts("/v1/messages/count_tokens", "/v1/models/m:countTokens", "/v1/responses/input_tokens", "/model/m/count-tokens"),
		"embeddings":   posts("/v1/embeddings/", "/v2/embed", "/v1/models/m:batchEmbedContents"),
		"moderations":  posts("/v1/moderations"),
		"rerank":       posts("/v2/rerank", "/score"),
		"audio":        posts("/v1/audio/speech", "/v1/audio/transcriptions"),
		"images":       posts("/v1/images/generations", "/v1/images/edits"),
		"files":        {post("/v1/files", ""), get("/v1/files/f1/content")},
		"batches":      {post("/v1/messages/batches", ""), get("/v1/batches/b1")},
		"threads":      posts("/v1/threads/t1/messages"),
		"models":       {get("/v1/models"), get("/v1/models/m")},
		"responses":    {get("/v1/responses/r1")},
		"other":        {get("/v1/novelty/n1"), get("/")},
	} {
		for _, req := range requests {
			assert.Equal(t, want, read(t, req).Operation, req.URL.Path)
		}
	}
}

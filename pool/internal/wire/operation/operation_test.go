package operation_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/operation"
)

func Example() {
	op := operation.Of(http.MethodPost, "/v1/audio/speech", "")
	fmt.Println(op.UsesModel(), op.Free(), op.Lane, op.ModelKind())
	// Output: true false audio speech
}

func TestClassGoesByTheWholePath(t *testing.T) {
	for request, want := range map[string]operation.Class{
		"POST /v1/chat/completions/":          operation.Inference,
		"POST /v1/responses/input_tokens":     operation.Counting,
		"POST /tokenize":                      operation.Reading,
		"GET /v1/chat/completions":            operation.Storage,
		"POST /v1/threads/t/messages":         operation.Storage,
		"POST /tunedModels/m:generateContent": operation.Storage,
		"POST /v1/videos":                     operation.Job,
		"POST /v1/videos/generations":         operation.Job,
		"POST /accounts/a/ai/run/@cf/m":       operation.Answering,
		"POST /v1/novelty":                    operation.Unknown,
	} {
		method, path, _ := strings.Cut(request, " ")
		assert.Equal(t, want, operation.Of(method, path, "").Class, request)
	}
}

func TestOnlyACallThatRunsAModelCostsTokens(t *testing.T) {
	for request, costs := range map[string]bool{
		"POST /tunedModels/m:generateContent":  true,
		"POST /tunedModels/m:countTokens":      false,
		"POST /v1/threads/t/messages":          false,
		"POST /v1/chat/completions/chatcmpl-1": false,
		"POST /ml/v1/text/tokenization":        false,
	} {
		method, path, _ := strings.Cut(request, " ")
		op := operation.Of(method, path, "")
		assert.Equal(t, costs, !op.Free(), request)
	}
}

func TestIDFollowsItsCollection(t *testing.T) {
	for path, want := range map[string]string{
		"/v1/responses/resp_1/cancel": "resp_1",
		"/v1beta/files/abc:download":  "abc",
		"/v1/fine_tuning/jobs/j":      "j",
		"/v1/threads/runs":            "",
		"/v1/files/":                  "",
		"/v1/models/m":                "",
	} {
		assert.Equal(t, want, operation.IDIn(path), path)
	}
}

func TestProjectEndsBeforeItsOperation(t *testing.T) {
	for path, want := range map[string]string{
		"/v1/projects/p/locations/l/endpoints/7:predict": "/projects/p/locations/l/endpoints/7",
		"/v1/projects/p/models/m":                        "/projects/p",
		"/v1/chat":                                       "",
	} {
		start, end := operation.ProjectIn(path)
		assert.Equal(t, want, path[start:end], path)
	}
}

func TestPathClimbsIfAnyServerMightReadItSo(t *testing.T) {
	for path, want := range map[string]bool{
		"/v1/../admin":       true,
		"/v1/..":             true,
		"/v1/%2E%2e/admin":   true,
		"/v1/..%2Fadmin":     true,
		"/v1/..%5Cadmin":     true,
		`/v1\..\admin`:       true,
		"/v1/..;x/admin":     true,
		"/v1/chat":           false,
		"/v1/files/a..b":     false,
		"/v1/files/100%done": false,
	} {
		assert.Equal(t, want, operation.Climbs(path), path)
	}
}

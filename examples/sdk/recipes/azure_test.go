package main

import (
	"bytes"
	"io"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// expecting checks the path and the model of each call to h, and that none holds another's key.
func expecting(t *testing.T, h http.Handler, path, model, othersKey string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(t, err)
		assert.Equal(t, path, r.URL.Path)
		assert.Equal(t, model, gjson.GetBytes(body, "model").Str)
		for name := range r.Header {
			assert.NotRegexp(t, othersKey+"|unused", r.Header.Get(name))
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		h.ServeHTTP(w, r)
	})
}

func TestOpenAITakesOverOnlyWhenAzureCannotAnswer(t *testing.T) {
	for _, trouble := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests, fake.Drop} {
		t.Setenv("AZURE_OPENAI_API_KEY", "azure-key")
		t.Setenv("OPENAI_API_KEY", "openai-key")
		var status atomic.Int64
		atAzure := fake.New(fake.Config{Style: fake.Azure, Key: "azure-key", Fault: failing(&status)})
		atOpenAI := fake.New(fake.Config{Key: "openai-key"})
		onLoopback(t, map[string]http.Handler{
			"my-resource.openai.azure.com": expecting(t, atAzure, "/openai/v1/chat/completions", "my-deployment", "openai-key"),
			openAIHost:                     expecting(t, atOpenAI, "/v1/chat/completions", "gpt-4o-mini", "azure-key"),
		})
		p, err := newAzurePool()
		require.NoError(t, err)
		client := newAzureClient(p)

		_, err = chat(t.Context(), client)
		require.NoError(t, err)
		assert.Zero(t, atOpenAI.Counts().Requests)

		status.Store(int64(trouble))
		answer, err := chat(t.Context(), client)
		require.NoError(t, err, trouble)
		assert.Equal(t, fake.Answer, answer)
		assert.Equal(t, 1, atAzure.Counts().Answered)
		assert.Equal(t, 1, atOpenAI.Counts().Answered)
		assert.NoError(t, p.Close())
	}
}

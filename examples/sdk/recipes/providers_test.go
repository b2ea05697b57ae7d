package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// A call puts the prompt to a provider.
type call func() (string, error)

func claudeCall(t *testing.T, p *pool.Pool) call {
	t.Setenv("ANTHROPIC_API_KEY", key)
	client := newAnthropicClient(p)
	return func() (string, error) { return askClaude(t.Context(), client, prompt) }
}

func geminiCall(t *testing.T, p *pool.Pool) call {
	t.Setenv("GEMINI_API_KEY", key)
	client, err := newGeminiClient(t.Context(), p)
	require.NoError(t, err)
	return func() (string, error) { return askGemini(t.Context(), client, prompt) }
}

func bedrockCall(t *testing.T, p *pool.Pool) call {
	t.Setenv("AWS_REGION", "us-east-1")
	t.Setenv("AWS_ACCESS_KEY_ID", key)
	t.Setenv("AWS_SECRET_ACCESS_KEY", "secret")
	client, err := newBedrockClient(t.Context(), p)
	require.NoError(t, err)
	return func() (string, error) { return askBedrock(t.Context(), client, prompt) }
}

func bedrockMock(t *testing.T) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Regexp(t, `^/model/[^/]+/converse$`, r.URL.Path)
		assert.Contains(t, r.Header.Get("Authorization"), "Credential="+key)
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"output":{"message":{"role":"assistant","content":[{"text":%q}]}},"usage":{"inputTokens":12,"outputTokens":20}}`, fake.Answer)
	})
}

func TestEachProvidersRecipeGoesThroughThePool(t *testing.T) {
	for host, recipe := range map[string]struct {
		newCall func(*testing.T, *pool.Pool) call
		mock    http.Handler
	}{
		"api.anthropic.com":                       {claudeCall, fake.New(fake.Config{Style: fake.Anthropic, Key: key})},
		"generativelanguage.googleapis.com":       {geminiCall, fake.New(fake.Config{Style: fake.Gemini, Key: key})},
		"bedrock-runtime.us-east-1.amazonaws.com": {bedrockCall, bedrockMock(t)},
	} {
		t.Run(host, func(t *testing.T) {
			onLoopback(t, map[string]http.Handler{host: refusingOnce(recipe.mock)})
			p := newPool(t, pool.Config{})
			ask := recipe.newCall(t, p)
			answer, err := ask()
			require.NoError(t, err)
			assert.Equal(t, fake.Answer, answer)
			assert.EqualValues(t, 1, p.Stats().RateLimited, "the pool retried the 429")
			assert.Positive(t, p.Stats().OutputTokens)

			p = newPool(t, pool.Config{RPM: 1, MaxQueueTime: pool.NoWait})
			ask = recipe.newCall(t, p)
			_, err = ask()
			require.NoError(t, err)
			_, err = ask()
			assert.ErrorIs(t, err, pool.ErrBusy)
			assert.EqualValues(t, 1, p.Stats().Outcomes.Shed, "the SDK did not retry the pool's refusal")
		})
	}
}

func TestACallToClaudeMayQueueForOverTenMinutes(t *testing.T) {
	const wait = 15 * time.Minute
	synctest.Test(t, func(t *testing.T) {
		provider := fake.New(fake.Config{Style: fake.Anthropic})
		ask := claudeCall(t, newPool(t, pool.Config{TotalMaxQPS: 1 / wait.Seconds(), Transport: provider}))
		start := time.Now()
		for range 2 {
			_, err := ask()
			require.NoError(t, err)
		}
		assert.Greater(t, time.Since(start), 10*time.Minute)
	})
}

// inMemory is a transport that hands each request to a handler.
type inMemory struct{ http.Handler }

func (m inMemory) RoundTrip(req *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	m.ServeHTTP(w, req)
	return w.Result(), req.Body.Close()
}

func TestACallToBedrockMayQueueForLongerThanItsSignatureLasts(t *testing.T) {
	const signatureLife = 5 * time.Minute
	synctest.Test(t, func(t *testing.T) {
		ask := bedrockCall(t, newPool(t, pool.Config{TotalMaxQPS: 1 / (2 * signatureLife).Seconds(), Transport: inMemory{bedrockMock(t)}}))
		_, err := ask()
		require.NoError(t, err)

		start := time.Now()
		_, err = ask()
		require.NoError(t, err)
		assert.Greater(t, time.Since(start), signatureLife)
	})
}

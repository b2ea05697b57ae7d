package pool_test

import (
	"cmp"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/pool"
)

// An exchange is a call in one family's words. Each asks for the model "small" with
// the caller's key in keyHeader, and uses 9 tokens of input and 5 of output.
type exchange struct {
	host, path, keyHeader string
	request, reply        string
	failure               string   // plain or streamed, it comes with status 200, and is retried unseen
	limits                []string // headers, as names and values, that tell a limit of 100 with 99 left

	// How it reads once moved to an endpoint whose model is "big".
	movedPath, movedRequest string
}

var exchanges = map[string]exchange{
	"openai": {
		host: "api.openai.com", path: "/v1/chat/completions", keyHeader: "Authorization",
		request:      `{"model":"small"}`,
		reply:        `{"usage":{"prompt_tokens":9,"completion_tokens":5}}`,
		failure:      "data: {\"type\":\"response.created\"}\n\ndata: {\"error\":{\"message\":\"The server had an error.\"}}\n\n",
		limits:       []string{"X-Ratelimit-Limit-Requests", "100", "X-Ratelimit-Remaining-Requests", "99"},
		movedRequest: `{"model":"big"}`,
	},
	"anthropic": {
		host: "api.anthropic.com", path: "/v1/messages", keyHeader: "X-Api-Key",
		request:      `{"model":"small"}`,
		reply:        `{"usage":{"input_tokens":2,"cache_read_input_tokens":7,"output_tokens":5}}`,
		failure:      "data: {\"type\":\"message_start\"}\n\ndata: {\"type\":\"error\",\"error\":{\"type\":\"overloaded_error\"}}\n\n",
		limits:       []string{"Anthropic-Ratelimit-Requests-Limit", "100", "Anthropic-Ratelimit-Requests-Remaining", "99"},
		movedRequest: `{"model":"big"}`,
	},
	"anthropic on azure": {
		host: "east.services.ai.azure.com", path: "/anthropic/v1/messages", keyHeader: "X-Api-Key",
		request:      `{"model":"small"}`,
		reply:        `{"usage":{"input_tokens":9,"output_tokens":5}}`,
		movedRequest: `{"model":"big"}`,
	},
	"azure": {
		host: "east.openai.azure.com", path: "/openai/deployments/small/chat/completions", keyHeader: "Api-Key",
		request:   `{}`,
		reply:     `{"usage":{"prompt_tokens":9,"completion_tokens":5}}`,
		movedPath: "/openai/deployments/big/chat/completions",
	},
	"bedrock": {
		host: "bedrock-runtime.us-east-1.amazonaws.com", path: "/model/small/converse", keyHeader: "Authorization",
		request:   `{}`,
		reply:     `{"usage":{"inputTokens":9,"outputTokens":5,"totalTokens":14}}`,
		movedPath: "/model/big/converse",
	},
	"gemini": {
		host: "generativelanguage.googleapis.com", path: "/v1beta/models/small:generateContent", keyHeader: "X-Goog-Api-Key",
		request:   `{}`,
		reply:     `{"usageMetadata":{"promptTokenCount":9,"candidatesTokenCount":2,"thoughtsTokenCount":3}}`,
		failure:   `{"error":{"code":503,"status":"UNAVAILABLE"}}`,
		movedPath: "/v1beta/models/big:generateContent",
	},
	"ollama": {
		host: "ollama.test", path: "/api/chat", keyHeader: "Authorization",
		request:      `{"model":"small"}`,
		reply:        `{"done":true,"prompt_eval_count":9,"eval_count":5}`,
		failure:      `{"error":"server busy"}`,
		movedRequest: `{"model":"big"}`,
	},
}

func TestEachFamilyIsReadWhole(t *testing.T) {
	for name, x := range exchanges {
		t.Run(name, func(t *testing.T) {
			provider := func(s sent) (*http.Response, error) {
				if s.n == 0 && x.failure != "" {
					return reply(200, x.failure)
				}
				return reply(200, x.reply, x.limits...)
			}
			run(t, pool.Config{Adaptive: pool.Fixed}, provider, func(t *testing.T, r *rig) {
				req := newPost(t.Context(), "https://"+x.host+x.path, x.request)
				req.Header = http.Header{x.keyHeader: {"mine"}}
				assert.Equal(t, x.reply, do(r, req).body)

				lanes := r.Stats().Lanes
				require.Len(t, lanes, 1)
				assert.Equal(t, "small", lanes[0].Lane.Model)
				assert.NotEmpty(t, lanes[0].Lane.Key)
				assert.EqualValues(t, 9, lanes[0].InputTokens)
				assert.EqualValues(t, 5, lanes[0].OutputTokens)
				if x.limits != nil {
					require.Len(t, lanes[0].Limits, 1)
					assert.EqualValues(t, 100, lanes[0].Limits[0].Limit)
					assert.EqualValues(t, 99, lanes[0].Limits[0].Remaining)
				}
			})
		})
	}
}

func TestEachFamilyGetsItsEndpointsKeyAndModel(t *testing.T) {
	for name, x := range exchanges {
		t.Run(name, func(t *testing.T) {
			cfg := pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://" + x.host, APIKey: "theirs", Model: "big"}}}
			run(t, cfg, always(200, x.reply), func(t *testing.T, r *rig) {
				require.NoError(t, do(r, newPost(t.Context(), x.path, x.request)).err)

				got := r.sends()[0]
				assert.Equal(t, "theirs", strings.TrimPrefix(got.Header.Get(x.keyHeader), "Bearer "))
				assert.NotContains(t, got.Header.Get("Authorization"), "mine")
				assert.Equal(t, cmp.Or(x.movedPath, x.path), got.URL.Path)
				assert.Equal(t, cmp.Or(x.movedRequest, x.request), got.body)
			})
		})
	}
}

// Every family's keys apply to every body, so one family's must not displace the usual one.
func TestTheModelThatNamesTheLaneIsTheOneThatIsReplaced(t *testing.T) {
	others := ""
	for _, key := range append(family.ModelKeys()[1:], "unknown") {
		others += `"` + key + `":"other",`
	}
	body := `{` + others + `"model":"small",` + others + `"n":1}`
	run(t, pool.Config{}, okAfter(0), func(t *testing.T, r *rig) {
		r.postBody(body)
		assert.Equal(t, "small", r.Stats().Lanes[0].Lane.Model)
	})
	run(t, pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", Model: "big"}}}, okAfter(0), func(t *testing.T, r *rig) {
		r.postBody(body)
		assert.Equal(t, strings.Replace(body, "small", "big", 1), r.sends()[0].body)
	})
}

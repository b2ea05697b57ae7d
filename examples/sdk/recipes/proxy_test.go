package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// behindProxy returns a client that knows only the address of a proxy over a new pool.
func behindProxy(t *testing.T, cfg pool.Config) openai.Client {
	proxy, err := newProxy(newPool(t, cfg), openAIURL)
	require.NoError(t, err)
	server := serve(t, proxy)
	return openai.NewClient(option.WithHTTPClient(server.Client()), option.WithBaseURL(server.URL+"/v1"), option.WithAPIKey(key), option.WithMaxRetries(0))
}

func TestTheProxyPassesAStreamOnInParts(t *testing.T) {
	rest := make(chan struct{})
	onLoopback(t, map[string]http.Handler{openAIHost: twoParts(rest)})
	assertStreams(t, behindProxy(t, pool.Config{}), rest)
}

func TestTheProxyFailsOverWithTheEndpointsKey(t *testing.T) {
	onLoopback(t, map[string]http.Handler{
		openAIHost:   fake.New(fake.Config{Fault: always(http.StatusServiceUnavailable)}),
		"spare.test": expecting(t, fake.New(fake.Config{Key: "spare-key"}), "/v1/chat/completions", "gpt-4o-mini", key),
	})
	answer, err := chat(t.Context(), behindProxy(t, pool.Config{
		Routing:   pool.Fallback,
		Endpoints: []pool.Endpoint{{BaseURL: openAIURL}, {BaseURL: "https://spare.test/v1", APIKey: "spare-key"}},
	}))
	require.NoError(t, err)
	assert.Equal(t, fake.Answer, answer)
}

func TestAnSDKUnderstandsTheProxysRefusal(t *testing.T) {
	onLoopback(t, map[string]http.Handler{openAIHost: fake.New(fake.Config{Key: key})})
	client := behindProxy(t, pool.Config{RPM: 1, MaxQueueTime: pool.NoWait})
	_, err := chat(t.Context(), client)
	require.NoError(t, err)

	_, err = chat(t.Context(), client)
	var refusal *openai.Error
	require.ErrorAs(t, err, &refusal)
	assert.Equal(t, http.StatusTooManyRequests, refusal.StatusCode)
	assert.Regexp(t, `^[3-6]\d$`, refusal.Response.Header.Get("Retry-After"))
}

func TestTheProxyTurnsErrorsIntoStatuses(t *testing.T) {
	for name, test := range map[string]struct {
		pool     pool.Config
		provider fake.Config
		calls    int
		status   int
	}{
		"too large for a cap": {pool.Config{TPM: 10}, fake.Config{}, 1, http.StatusRequestEntityTooLarge},
		"benched":             {pool.Config{}, fake.Config{Fault: always(http.StatusPaymentRequired)}, 2, http.StatusServiceUnavailable},
		"down":                {pool.Config{MaxQueueTime: pool.NoWait, Adaptive: pool.Fixed}, fake.Config{Fault: always(fake.Drop)}, 10, http.StatusServiceUnavailable},
		"silent":              {pool.Config{FirstTokenTimeout: time.Second}, fake.Config{FirstToken: time.Hour}, 1, http.StatusGatewayTimeout},
		"dropped":             {pool.Config{}, fake.Config{Fault: always(fake.Drop)}, 1, http.StatusBadGateway},
		"the provider's own":  {pool.Config{}, fake.Config{Fault: always(http.StatusBadRequest)}, 1, http.StatusBadRequest},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				test.pool.Transport = fake.New(test.provider)
				proxy, err := newProxy(newPool(t, test.pool), openAIURL)
				require.NoError(t, err)
				body := `{"model":"m","messages":[{"role":"user","content":"` + strings.Repeat("word ", 100) + `"}]}`
				var last *httptest.ResponseRecorder
				for range test.calls {
					last = httptest.NewRecorder()
					proxy.ServeHTTP(last, httptest.NewRequest(http.MethodPost, "/v1/chat/completions", strings.NewReader(body)))
				}
				assert.Equal(t, test.status, last.Code)
				assert.NotEmpty(t, gjson.Get(last.Body.String(), "error.message").Str)
			})
		})
	}
}

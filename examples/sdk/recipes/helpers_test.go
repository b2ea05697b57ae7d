package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/openai/openai-go/v3"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/examples/sdk/internal/sealed"
	"github.com/llmpace/llmpace/pool"
)

const (
	key    = "sk-test-0123456789"
	prompt = "How is the race won?"

	openAIHost = "api.openai.com"
	openAIURL  = "https://" + openAIHost + "/v1"
)

func TestMain(m *testing.M) {
	log.SetOutput(io.Discard)
	if err := sealed.Run(m.Run); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// useTransport puts rt under every pool that names no transport of its own.
func useTransport(t *testing.T, rt http.RoundTripper) {
	before := http.DefaultTransport
	http.DefaultTransport = rt
	t.Cleanup(func() { http.DefaultTransport = before })
}

// onLoopback has a server on loopback stand in for each of some HTTPS hosts, so
// that recipes keep their real addresses. No other host can be dialled.
func onLoopback(t *testing.T, hosts map[string]http.Handler) {
	addrs := map[string]string{}
	for host, h := range hosts {
		addrs[host+":443"] = serve(t, h).Listener.Addr().String()
	}
	dial := func(ctx context.Context, network, addr string) (net.Conn, error) {
		mock, ok := addrs[addr]
		if !ok {
			return nil, fmt.Errorf("no mock stands in for %s", addr)
		}
		return new(net.Dialer).DialContext(ctx, network, mock)
	}
	useTransport(t, &http.Transport{DialContext: dial, DialTLSContext: dial})
}

func serve(t *testing.T, h http.Handler) *httptest.Server {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server
}

func newPool(t *testing.T, cfg pool.Config) *pool.Pool {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// chat makes one call, and returns its answer.
func chat(ctx context.Context, client openai.Client) (string, error) {
	reply, err := client.Chat.Completions.New(ctx, openai.ChatCompletionNewParams{
		Model: "gpt-4o-mini", Messages: []openai.ChatCompletionMessageParamUnion{openai.UserMessage(prompt)},
	})
	if err != nil {
		return "", err
	}
	return reply.Choices[0].Message.Content, nil
}

// A fault gives the status with which a fake provider fails a call, or 0.
type fault = func(time.Duration, float64) int

func always(status int) fault {
	return func(time.Duration, float64) int { return status }
}

// failing fails calls with whatever status it holds.
func failing(status *atomic.Int64) fault {
	return func(time.Duration, float64) int { return int(status.Load()) }
}

// refusingOnce puts a 429 with a very short wait before h's first reply.
func refusingOnce(h http.Handler) http.Handler {
	var done atomic.Bool
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if done.Swap(true) {
			h.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Retry-After-Ms", "1")
		w.WriteHeader(http.StatusTooManyRequests)
	})
}

// twoParts streams a first part, and a second once rest is closed.
func twoParts(rest <-chan struct{}) http.Handler {
	const part = `data: {"choices":[{"index":0,"delta":{"content":%q}}]}` + "\n\n"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // or the server would not notice that its client has gone
		w.Header().Set("Content-Type", "text/event-stream")
		fmt.Fprintf(w, part, "first")
		_ = http.NewResponseController(w).Flush()
		select {
		case <-rest:
			fmt.Fprintf(w, part+"data: [DONE]\n\n", "second")
		case <-r.Context().Done():
		}
	})
}

// assertStreams checks that client gets the first part of twoParts before the second is written.
func assertStreams(t *testing.T, client openai.Client, rest chan struct{}) {
	var parts []string
	require.NoError(t, stream(t.Context(), client, prompt, writerFunc(func(part []byte) (int, error) {
		parts = append(parts, string(part))
		if len(parts) == 1 {
			close(rest)
		}
		return len(part), nil
	})))
	require.Equal(t, []string{"first", "second"}, parts)
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

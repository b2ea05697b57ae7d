package pool_test

import (
	"compress/gzip"
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

var soakCalls = flag.Int("soak", 3000, "calls to make in the soak test")

// mischief answers as the path of a request says, or at random.
func mischief(t *testing.T) http.HandlerFunc {
	var seq atomic.Uint64
	return func(w http.ResponseWriter, req *http.Request) {
		body, err := io.ReadAll(req.Body)
		if err == nil && string(body) != soakBody(req.Header.Get("Call")) {
			t.Errorf("call %s arrived with another body", req.Header.Get("Call"))
		}
		w.Header().Set("Content-Type", "application/json")
		switch n := rand.New(rand.NewPCG(1, seq.Add(1))).IntN(100); {
		case n < 2:
			panic(http.ErrAbortHandler)
		case n < 4:
			http.Error(w, broken, http.StatusServiceUnavailable)
		case n < 8:
			http.Redirect(w, req, "/v1/other/completions", http.StatusTemporaryRedirect)
		case n < 25 && strings.Contains(req.Header.Get("Accept-Encoding"), "gzip"):
			w.Header().Set("Content-Encoding", "gzip")
			z, _ := gzip.NewWriterLevel(w, gzip.NoCompression)
			_, _ = io.WriteString(z, answer)
			_ = z.Close()
		case n < 60:
			w.Header().Set("Content-Type", "text/event-stream")
			for _, part := range []string{opening, word, word} {
				_, _ = io.WriteString(w, part)
				_ = http.NewResponseController(w).Flush()
				if n == 58 || n == 59 && part == word {
					panic(http.ErrAbortHandler)
				}
			}
		default:
			_, _ = io.WriteString(w, answer)
		}
	}
}

func soakBody(id string) string {
	return strings.Replace(hello, "hello", strings.Repeat(id+" ", 50), 1)
}

// abuse makes one call, in one of the ways that a careless program might.
func abuse(client *http.Client, id int) (answered bool) {
	defer func() {
		if v := recover(); v != nil && v != "transport" {
			panic(v)
		}
	}()
	rng := rand.New(rand.NewPCG(2, uint64(id)))
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	switch soon := time.Duration(rng.IntN(20_000)) * time.Microsecond; rng.IntN(10) {
	case 0:
		defer time.AfterFunc(soon, cancel).Stop()
	case 1:
		ctx, cancel = context.WithTimeout(ctx, soon)
		defer cancel()
	}
	req := newPost(ctx, "/v1/chat/completions", soakBody(fmt.Sprint(id)))
	if req.Header.Set("Call", fmt.Sprint(id)); rng.IntN(10) == 0 {
		req.Header.Set("Accept-Encoding", "gzip")
	}
	resp, err := client.Do(req)
	if err != nil {
		return false
	}
	switch rng.IntN(10) {
	case 0: // never closed
	case 1:
		_ = resp.Body.Close()
	case 2:
		go resp.Body.Close()
		_, _ = io.Copy(io.Discard, resp.Body)
	default:
		_, _ = io.Copy(io.Discard, resp.Body)
		_ = resp.Body.Close()
	}
	return resp.StatusCode == http.StatusOK
}

func TestSoakOverLoopback(t *testing.T) {
	defer goleak.VerifyNone(t)
	plain, secure := httptest.NewServer(mischief(t)), httptest.NewUnstartedServer(mischief(t))
	defer plain.Close()
	secure.EnableHTTP2, secure.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	transport := secure.Client().Transport.(*http.Transport)
	transport.MaxIdleConnsPerHost = 32

	var sends, events, http2 atomic.Int64
	p := newPool(t, pool.Config{
		Endpoints:        []pool.Endpoint{{BaseURL: plain.URL + "/v1", APIKey: "a"}, {BaseURL: secure.URL + "/v1", APIKey: "b"}},
		ConcurrencyLimit: 16, TotalConcurrencyLimit: 24, TotalMaxQPS: 50_000, TotalTPM: 1e9,
		Retry: retry.Policy{BaseDelay: time.Millisecond, AttemptTimeout: time.Minute},
		OnEvent: func(pool.Event) {
			if events.Add(1)%97 == 0 {
				panic("callback")
			}
		},
		Transport: transportFunc(func(req *http.Request) (*http.Response, error) {
			if sends.Add(1)%101 == 0 {
				_ = req.Body.Close()
				panic("transport")
			}
			resp, err := transport.RoundTrip(req)
			if err == nil && resp.ProtoMajor == 2 {
				http2.Add(1)
			}
			return resp, err
		}),
	})
	var next, answered atomic.Int64
	phase := func(until int) (heap int64) {
		var wg sync.WaitGroup
		for range 40 {
			wg.Go(func() {
				for id := int(next.Add(1)); id <= until; id = int(next.Add(1)) {
					if abuse(p.Client(), id) {
						answered.Add(1)
					}
				}
			})
		}
		wg.Wait()
		require.Eventually(t, func() bool { return p.Stats().InFlight == 0 }, time.Minute, time.Millisecond)
		transport.CloseIdleConnections()
		return liveHeap()
	}
	calls := short.Pick(*soakCalls, 1000)
	warm, end := phase(calls/5), phase(calls)
	s := p.Stats()
	t.Logf("%d answered of %d, %d sends, %d over HTTP/2; heap %d KB, then %d KB", answered.Load(), calls, sends.Load(), http2.Load(), warm>>10, end>>10)
	assert.Less(t, end-warm, int64(2<<20))
	assert.Greater(t, answered.Load(), int64(calls*7/10))
	assert.Positive(t, http2.Load())
	assert.Equal(t, s.Total, s.Completed+s.Failed)
	assert.Zero(t, s.Queued)
	assert.NoError(t, p.Close())
}

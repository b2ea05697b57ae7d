package pool_test

import (
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

// overLoopback runs f on a pool in front of a server, over each version of HTTP.
func overLoopback(t *testing.T, h http.HandlerFunc, f func(p *pool.Pool, base string)) {
	t.Helper()
	for _, http2 := range []bool{false, true} {
		s := httptest.NewUnstartedServer(h)
		s.EnableHTTP2 = http2
		s.StartTLS()
		p, err := pool.New(pool.Config{Transport: s.Client().Transport})
		require.NoError(t, err)
		f(p, s.URL)
		require.NoError(t, p.Close())
		s.Close()
	}
}

func TestDuplexExchangeTakesTurns(t *testing.T) {
	overLoopback(t, func(w http.ResponseWriter, req *http.Request) {
		c := http.NewResponseController(w)
		_ = c.EnableFullDuplex()
		for letter := make([]byte, 1); c.Flush() == nil; {
			if _, err := io.ReadFull(req.Body, letter); err != nil {
				return
			}
			_, _ = w.Write(letter)
		}
	}, func(p *pool.Pool, base string) {
		r, w := io.Pipe()
		defer w.Close()
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, base+"/model/m/invoke-with-bidirectional-stream", r)
		resp, err := p.RoundTrip(req)
		require.NoError(t, err)
		defer resp.Body.Close()
		for _, letter := range "ab" {
			_, _ = io.WriteString(w, string(letter))
			echo, _ := io.ReadAll(io.LimitReader(resp.Body, 1))
			assert.Equal(t, string(letter), string(echo))
		}
	})
}

func TestRequestsTrailersArrive(t *testing.T) {
	overLoopback(t, func(w http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body)
		_, _ = io.WriteString(w, req.Trailer.Get("X-Sum"))
	}, func(p *pool.Pool, base string) {
		req, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, base+"/v1/files", io.MultiReader(strings.NewReader("data")))
		req.Trailer = http.Header{"X-Sum": {"1"}}
		assert.Equal(t, "1", do(p, req).body)
	})
}

func TestUsageIsReadBehindAReverseProxy(t *testing.T) {
	overLoopback(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = io.WriteString(z, answer)
		_ = z.Close()
	}, func(p *pool.Pool, base string) {
		target, _ := url.Parse(base)
		proxy := httputil.ReverseProxy{Transport: p, Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }}
		req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/v1/chat/completions", strings.NewReader(hello))
		req.Header.Set("Accept-Encoding", "gzip")
		w := httptest.NewRecorder()
		proxy.ServeHTTP(w, req)

		assert.Equal(t, "gzip", w.Header().Get("Content-Encoding"))
		assert.EqualValues(t, 9, p.Stats().InputTokens)
	})
}

type idleCloser struct {
	http.RoundTripper
	closed bool
}

func (c *idleCloser) CloseIdleConnections() { c.closed = true }

func TestCloseIdleConnectionsReachesEachTransport(t *testing.T) {
	var shared, own idleCloser
	cfg := pool.Config{Endpoints: endpoints("ab"), Transport: &shared}
	cfg.Endpoints[1].Transport = &own
	p, err := pool.New(cfg)
	require.NoError(t, err)
	defer p.Close()

	p.Client().CloseIdleConnections()
	assert.True(t, shared.closed && own.closed)
}

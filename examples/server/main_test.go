package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/examples/provider"
	"github.com/llmpace/llmpace/pool"
)

var api = &provider.API{BaseURL: "https://a.test/v1"}

// A stub answers every call at once, in memory.
type stub struct{ calls atomic.Int64 }

func (s *stub) RoundTrip(req *http.Request) (*http.Response, error) {
	s.calls.Add(1)
	body := io.NopCloser(strings.NewReader(`{"choices":[{"message":{"content":"The Nile."}}]}`))
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: body, Request: req}, req.Body.Close()
}

func TestARefusalBecomesA429WithRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		model := new(stub)
		p, err := pool.New(pool.Config{RPM: 1, Transport: model})
		require.NoError(t, err)
		defer p.Close()
		post := func() *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			ask(api, p.Client(), pool.High, askTime)(w, httptest.NewRequest(http.MethodPost, "/ask", strings.NewReader("Hello")))
			return w
		}
		assert.Equal(t, "The Nile.\n", post().Body.String())

		time.Sleep(20500 * time.Millisecond)
		w := post()
		assert.Equal(t, http.StatusTooManyRequests, w.Code)
		assert.Equal(t, "40", w.Header().Get("Retry-After"))
		assert.Equal(t, "limited by rpm\n", w.Body.String())
		assert.EqualValues(t, 1, model.calls.Load())

		time.Sleep(40 * time.Second)
		assert.Equal(t, http.StatusOK, post().Code)
	})
}

func TestQuietTenantPassesABusyOneAndBatchWorkWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		model := new(stub)
		p, err := pool.New(pool.Config{TotalMaxQPS: 2, Transport: model})
		require.NoError(t, err)
		defer p.Close()
		post := func(tenant string, priority pool.Priority, within time.Duration) (status int, took time.Duration) {
			w := httptest.NewRecorder()
			began := time.Now()
			req := httptest.NewRequest(http.MethodPost, "/?tenant="+tenant, strings.NewReader("Hello"))
			ask(api, p.Client(), priority, within)(w, req)
			return w.Code, time.Since(began)
		}
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { post("busy", pool.High, askTime) })
		}
		synctest.Wait()
		wg.Go(func() {
			status, took := post("quiet", pool.Low, batchTime)
			assert.Equal(t, http.StatusOK, status)
			assert.Greater(t, took, 4*time.Second)
		})

		status, took := post("quiet", pool.High, askTime)
		assert.Equal(t, http.StatusOK, status)
		assert.Less(t, took, 1500*time.Millisecond)
		wg.Wait()
		assert.EqualValues(t, 10+1, model.calls.Load(), "ten fit in five seconds, and the batch call after")
	})
}

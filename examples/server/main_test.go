package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func TestARefusalBecomesA429WithRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		provider := fake.New(fake.Config{})
		p, err := pool.New(pool.Config{RPM: 1, Transport: provider})
		require.NoError(t, err)
		defer p.Close()
		post := func() *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			ask(&example.Provider{BaseURL: "https://a.test/v1"}, p.Client(), pool.High, askTime)(w, httptest.NewRequest(http.MethodPost, "/ask", strings.NewReader("Hello")))
			return w
		}
		assert.Equal(t, fake.Answer+"\n", post().Body.String())

		time.Sleep(20500 * time.Millisecond)
		w := post()
		assert.Equal(t, http.StatusTooManyRequests, w.Code)
		assert.Equal(t, "40", w.Header().Get("Retry-After"))
		assert.Equal(t, "limited by rpm\n", w.Body.String())
		assert.Equal(t, 1, provider.Counts().Requests)

		time.Sleep(40 * time.Second)
		assert.Equal(t, http.StatusOK, post().Code)
	})
}

func TestQuietTenantPassesABusyOneAndBatchWorkWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		provider := fake.New(fake.Config{})
		p, err := pool.New(pool.Config{TotalMaxQPS: 2, Transport: provider})
		require.NoError(t, err)
		defer p.Close()
		post := func(tenant string, priority pool.Priority, within time.Duration) (status int, took time.Duration) {
			w, began := httptest.NewRecorder(), time.Now()
			req := httptest.NewRequest(http.MethodPost, "/?tenant="+tenant, strings.NewReader("Hello"))
			ask(&example.Provider{BaseURL: "https://a.test/v1"}, p.Client(), priority, within)(w, req)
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
		assert.Equal(t, 10+1, provider.Counts().Requests, "ten fit in five seconds, and the batch call after")
	})
}

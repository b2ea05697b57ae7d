package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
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
		p, err := pool.New(pool.Config{RPM: 1, MaxQueueTime: time.Second, Transport: provider})
		require.NoError(t, err)
		defer p.Close()
		post := func() *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			ask(&example.Provider{BaseURL: "https://a.test/v1"}, p.Client())(w, httptest.NewRequest(http.MethodPost, "/ask", strings.NewReader("Hello")))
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

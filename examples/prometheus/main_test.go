package main

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func TestScrape(t *testing.T) {
	p, err := pool.New(pool.Config{})
	require.NoError(t, err)
	defer p.Close()
	handler, err := metrics(p)
	require.NoError(t, err)
	server := httptest.NewServer(handler)
	defer server.Close()
	provider := example.Fake(fake.Config{FirstToken: 1, Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, 100)}})
	defer provider.Close()
	for range 3 {
		_, err := provider.Ask(t.Context(), p.Client(), "Name a river.")
		require.NoError(t, err)
	}

	resp, err := http.Get(server.URL)
	require.NoError(t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	assert.Regexp(t, `(?m)^llmpace_calls_total\{.*"completed".*\} 3$`, string(page))
	assert.Regexp(t, `(?m)^llmpace_lane_tokens_total\{.*model="fake".*\} 60$`, string(page))
	assert.Regexp(t, `(?m)^llmpace_lane_headroom`, string(page))
	assert.NotContains(t, string(page), provider.Key)
	assert.NotContains(t, string(page), "river")
}

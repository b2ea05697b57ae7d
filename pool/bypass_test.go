package pool_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func TestCallThatBypassesTheEndpointsIsReportedOnceForItsServer(t *testing.T) {
	var log strings.Builder
	cfg := pool.Config{
		Endpoints: []pool.Endpoint{{BaseURL: "http://127.0.0.1:8000/v1", RPM: 100}},
		Logger:    slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})),
	}
	run(t, cfg, when(firstN(1), always(500, broken)), func(t *testing.T, r *rig) {
		for _, url := range []string{
			"http://localhost:8000/v1/chat/completions?key=SECRET",
			"http://localhost:8000/v1/embeddings",
			"http://127.0.0.1:8000/health",
			"http://127.0.0.1:8000/v1/chat/completions",
			"/chat/completions",
			"http://127.0.0.1:8000/chat/completions",
		} {
			require.Equal(t, 200, do(r, newPost(t.Context(), url, hello)).status)
		}
		events := r.eventsOf(pool.EndpointsBypassed)
		require.Len(t, events, 2)
		assert.Equal(t, "localhost:8000", events[0].Server)
		assert.Contains(t, events[0].Reason, "http://localhost:8000 does not begin with the base URL of any endpoint")
		assert.Equal(t, "127.0.0.1:8000", events[1].Server)
		assert.EqualValues(t, 3, r.Stats().Bypassed)
	})
	assert.Equal(t, 2, strings.Count(log.String(), "level=WARN msg=endpoints_bypassed"))
	assert.NotContains(t, log.String(), "SECRET")
}

func TestPoolWithoutEndpointsHasNoneToBypass(t *testing.T) {
	run(t, pool.Config{}, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		assert.Empty(t, r.eventsOf(pool.EndpointsBypassed))
		assert.Zero(t, r.Stats().Bypassed)
	})
}

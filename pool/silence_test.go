package pool_test

import (
	"context"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

const (
	keepAlive = ": keep-alive\n\n"
	role      = `data: {"choices":[{"delta":{"role":"assistant"}}]}` + "\n\n"
)

func TestStreamThatFailsBeforeItsContentIsMovedUnseen(t *testing.T) {
	for name, tc := range map[string]struct {
		failure script
		took    time.Duration
	}{
		"no headers": {okAfter(time.Hour), 50 * time.Second},
		"stalls":     {streamOf(time.Hour, role), 50 * time.Second},
		"only pings": {streamOf(20*time.Second, keepAlive, keepAlive, keepAlive, keepAlive), 50 * time.Second},
		"empty":      {streamOf(0), 0},
		"only done":  {streamOf(0, role, "data: [DONE]\n\n"), 0},
		"late error": {streamOf(20*time.Second, role, keepAlive, overloaded), 40 * time.Second},
	} {
		cfg := pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback, FirstTokenTimeout: 50 * time.Second}
		run(t, cfg, either(toHost("a.test"), tc.failure, streamOf(0, word)), func(t *testing.T, r *rig) {
			assert.Equal(t, word, r.post().body, name)
			assert.Equal(t, tc.took, r.now(), name)
			assert.EqualValues(t, 1, r.Stats().Lanes[0].Failed, name)
		})
	}
}

func TestPromptThatAlwaysGetsAnEmptyStreamBlamesNobody(t *testing.T) {
	odd := func(s sent) bool { return s.body != hello }
	run(t, pool.Config{}, either(odd, streamOf(0, role), streamOf(0, word)), func(t *testing.T, r *rig) {
		r.post()
		assert.Equal(t, 4, r.postBody(`{"model":"m"}`).info.Attempts)
		assert.Zero(t, r.post().info.Waited)
	})
}

func TestSlowThoughtIsNotCutByDefault(t *testing.T) {
	pings := append(slices.Repeat([]string{keepAlive}, 25), word)
	for attempts, server := range []script{streamOf(time.Minute, pings...), streamOf(15*time.Minute, role, word)} {
		run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
			resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
			require.NoError(t, err)
			defer resp.Body.Close()
			assert.Len(t, r.sends(), 1+attempts)
		})
	}
}

func TestIdleTimeoutCountsOnlyWhileTheCallerReads(t *testing.T) {
	run(t, pool.Config{IdleTimeout: time.Minute}, streamOf(time.Hour, word, word), func(t *testing.T, r *rig) {
		resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
		require.NoError(t, err)
		defer resp.Body.Close()
		time.Sleep(90 * time.Minute)

		body, err := io.ReadAll(resp.Body)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Contains(t, err.Error(), "IdleTimeout")
		assert.Equal(t, word+word, string(body))
		assert.Equal(t, 91*time.Minute, r.now())
		assert.EqualValues(t, 1, r.Stats().Failed)
	})
}

func TestNoCallHangsForEverByDefault(t *testing.T) {
	run(t, pool.Config{}, okAfter(24*time.Hour), func(t *testing.T, r *rig) {
		require.ErrorContains(t, r.post().err, "FirstTokenTimeout")
		assert.InDelta(t, 30, r.now().Minutes(), 0.1)
	})
}

func TestCallersOwnDeadlineAllowsASlowAnswer(t *testing.T) {
	run(t, pool.Config{}, okAfter(45*time.Minute), func(t *testing.T, r *rig) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		assert.Equal(t, pool.Info{Endpoint: "a.test", Attempts: 1}, r.postIn(ctx).info)
	})
}

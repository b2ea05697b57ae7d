package adaptive_test

import (
	"context"
	"log/slog"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
)

type recorder interface {
	Record(adaptive.Outcome) (adaptive.Change, bool)
}

func record(c recorder, n int, r adaptive.Result) {
	for range n {
		c.Record(adaptive.Outcome{Result: r})
	}
}

func TestAIMDHalvesOncePerEpisode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, err := adaptive.NewAIMD(adaptive.AIMDConfig{Max: 16})
		require.NoError(t, err)
		refusal := adaptive.Outcome{Result: adaptive.RateLimited, Sent: time.Now()}
		time.Sleep(time.Second)
		change, moved := a.Record(refusal)
		assert.True(t, moved)
		assert.Equal(t, adaptive.Change{Old: 16, New: 8, Reason: "rate limit"}, change)
		_, moved = a.Record(refusal)
		assert.False(t, moved)

		record(a, 10, adaptive.RateLimited)
		assert.Equal(t, 1, a.Limit())
	})
}

func TestAIMDAddsOneAfterSustainedSuccess(t *testing.T) {
	a, err := adaptive.NewAIMD(adaptive.AIMDConfig{Start: 4, Max: 6})
	require.NoError(t, err)
	record(a, 3, adaptive.Succeeded)
	record(a, 1, adaptive.Failed)
	record(a, 3, adaptive.Succeeded)
	assert.Equal(t, 4, a.Limit())
	record(a, 1, adaptive.Succeeded)
	assert.Equal(t, 5, a.Limit())
	record(a, 100, adaptive.Succeeded)
	assert.Equal(t, 6, a.Limit())
	a.SetMax(3)
	assert.Equal(t, 3, a.Limit())
}

func TestAIMDCutsEarlyUnderATenthOfAQuota(t *testing.T) {
	a, err := adaptive.NewAIMD(adaptive.AIMDConfig{Max: 8})
	require.NoError(t, err)
	for _, step := range [][2]int64{{10, 8}, {9, 4}} {
		a.Record(adaptive.Outcome{Limits: []headers.Limit{{Limit: 100, Remaining: step[0], HasLimit: true, HasRemaining: true}}})
		assert.EqualValues(t, step[1], a.Limit())
	}
}

func TestErrorWindowJudgesEachFullWindow(t *testing.T) {
	var log strings.Builder
	w, err := adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Max: 8, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	for _, step := range []struct{ failures, limit int }{{25, 8}, {26, 4}, {10, 4}, {9, 5}, {50, 2}, {50, 1}, {50, 1}} {
		before := w.Limit()
		record(w, 49-min(step.failures, 49), adaptive.Succeeded)
		record(w, step.failures-1, adaptive.Failed)
		assert.Equal(t, before, w.Limit(), "before the window is full")
		record(w, 1, adaptive.Failed)
		record(w, min(1, 50-step.failures), adaptive.Succeeded)
		assert.Equal(t, step.limit, w.Limit(), "%+v", step)
		assert.InDelta(t, float64(step.failures)/50, w.ErrorRate(), 1e-9)
	}
	record(w, 1000, adaptive.Succeeded)
	assert.Equal(t, 8, w.Limit())
	assert.Contains(t, log.String(), "msg=concurrency_adjusted old=8 new=4 error_rate=0.52 window=50")
}

func TestErrorWindowPausesWhileTheRateIsHigh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, err := adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Max: 2})
		require.NoError(t, err)
		acquire := func(patience time.Duration) (time.Duration, error) {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			start := time.Now()
			err := w.Acquire(ctx)
			return time.Since(start), err
		}
		record(w, 50, adaptive.Failed)
		_, err = acquire(time.Second)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		took, err := acquire(time.Minute)
		require.NoError(t, err)
		assert.Equal(t, 5*time.Second, took)
		_, err = acquire(time.Minute)
		require.ErrorIs(t, err, context.DeadlineExceeded, "the one slot is held")

		w.Release()
		w.SetMax(4)
		record(w, 25, adaptive.Succeeded)
		took, err = acquire(time.Minute)
		require.NoError(t, err)
		assert.Zero(t, took)
	})
}

func TestQPSMovesBetweenItsBounds(t *testing.T) {
	q, err := adaptive.NewQPS(adaptive.QPSConfig{MaxQPS: 20})
	require.NoError(t, err)
	for _, step := range []struct {
		n      int
		result adaptive.Result
		rate   float64
	}{
		{10, adaptive.Succeeded, 20}, {1, adaptive.RateLimited, 10}, {9, adaptive.Succeeded, 10}, {1, adaptive.Failed, 10},
		{9, adaptive.Succeeded, 10}, {1, adaptive.Succeeded, 11}, {9, adaptive.RateLimited, 1}, {1000, adaptive.Succeeded, 20},
	} {
		record(q, step.n, step.result)
		assert.InDelta(t, step.rate, q.Rate(), 1e-9, "%+v", step)
	}
	require.NoError(t, q.Configure(adaptive.QPSConfig{MaxQPS: 0.5}))
	record(q, 1, adaptive.RateLimited)
	assert.Equal(t, 0.5, q.Rate(), "the floor is never above the ceiling")
}

func TestNonsenseIsNamed(t *testing.T) {
	for want, err := range map[string]error{
		"must not be negative": errorOf(adaptive.NewAIMD(adaptive.AIMDConfig{Min: -1})),
		"Min 3 is above Max 2": errorOf(adaptive.NewAIMD(adaptive.AIMDConfig{Min: 3, Max: 2})),
		"Start 9":              errorOf(adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Start: 9, Max: 2})),
		"Size":                 errorOf(adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Size: -1})),
		"Cooldown":             errorOf(adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Cooldown: -1})),
		"High NaN":             errorOf(adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{High: math.NaN()})),
		"MaxQPS":               errorOf(adaptive.NewQPS(adaptive.QPSConfig{})),
		"MinQPS":               errorOf(adaptive.NewQPS(adaptive.QPSConfig{MinQPS: -1, MaxQPS: 1})),
	} {
		assert.ErrorContains(t, err, want)
	}
}

func errorOf(_ recorder, err error) error { return err }

package lane_test

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

const day = 24 * time.Hour

// lanesAfter returns how many are remembered after some more time.
func (w *world) lanesAfter(d time.Duration) int {
	w.pass(d)
	w.Forget(w.now)
	return w.Len()
}

func (w *world) crowd(lanes int) {
	for i := range lanes {
		w.lane("crowd", strconv.Itoa(i))
	}
}

func TestIdleLanesGoSoonerTheMoreThereAre(t *testing.T) {
	for _, tc := range []struct {
		lanes int
		idle  time.Duration
		left  int
	}{
		{100, day, 0},
		{101, 15 * time.Minute, 100},
		{1001, 2 * time.Minute, 1000},
	} {
		w := newWorld(lane.Settings{})
		w.crowd(tc.lanes)

		assert.Equal(t, tc.lanes, w.lanesAfter(tc.idle-time.Nanosecond))
		assert.Equal(t, tc.left, w.lanesAfter(time.Nanosecond))
	}
}

func TestIdleTimeCountsFromTheEndOfTheLastCall(t *testing.T) {
	w := newWorld(lane.Settings{})
	call := w.send(w.small(), free)
	w.lane("k1", "idle")
	w.pass(time.Hour)
	w.finish(call, lane.Bill{})

	assert.Equal(t, 1, w.lanesAfter(day-time.Hour))
	assert.Equal(t, 0, w.lanesAfter(time.Hour))
}

func TestLaneThatIsNeededOutlastsACrowd(t *testing.T) {
	for name, need := range map[string]func(*world, *lane.Lane){
		"in flight": func(w *world, l *lane.Lane) { w.send(l, free) },
		"awaited":   func(w *world, l *lane.Lane) { w.waiters.awaited = l },
		"held":      func(w *world, l *lane.Lane) { w.fail(l, evidence(retry.RateLimited, 4*time.Minute)) },
		"in debt":   func(w *world, l *lane.Lane) { w.finish(w.send(l, free), used(3000, 0)) },
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(lane.Settings{Account: lane.Limits{TPM: 600}})
			l := w.small()
			need(w, l)
			w.crowd(1000) // so that the oldest must go, if it can

			require.Equal(t, 1000, w.lanesAfter(2*time.Minute), name)

			assert.Same(t, l, w.small(), name)
		})
	}
}

func TestForgottenLaneStartsAfreshUnderTheSameKey(t *testing.T) {
	w := newWorld(lane.Settings{})
	old := w.small()
	w.fail(old, evidence(retry.BadCredential, 0))

	require.Zero(t, w.lanesAfter(day))

	assert.True(t, w.small().Healthy())
	assert.Equal(t, old.Key(), w.small().Key())
}

func TestLaneInUseSurvivesTheEndOfASpike(t *testing.T) {
	w := newWorld(lane.Settings{})
	w.crowd(5000) // enough for the maps to be made anew afterwards
	busy := w.lane("crowd", "busy")
	w.send(busy, free)
	require.Equal(t, 5001, w.lanesAfter(0))

	require.Equal(t, 1, w.lanesAfter(day))

	assert.Same(t, busy, w.lane("crowd", "busy"))
	assert.Same(t, busy.Caps(), w.lane("crowd", "new").Caps())
}

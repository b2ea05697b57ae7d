package route_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A replica is a lane whose server answers so many calls at each step, in order.
type replica struct {
	*lane.Lane
	slots int
	calls []*route.Call
}

// burst sends n calls to each of two replicas, of 12 slots and of 2, and runs them for four seconds.
func (w *world) burst(policy string, n int) (large, small *replica) {
	w.controller = control.Auto
	w.use(policy, aAndB...)
	a, b := w.lanes()
	large, small = &replica{Lane: a, slots: 12}, &replica{Lane: b, slots: 2}
	for _, r := range []*replica{large, small} {
		for range n {
			c := chat("a")
			c.Recallable = true
			w.candidates(c)
			w.send(r.Lane)
			w.Sent(w.t.Context(), w.now, c, r.Lane)
			r.calls = append(r.calls, c)
		}
	}
	answered := lane.Bill{Usage: tokens.Usage{Input: 10}, HasUsage: true}
	for range 4 {
		w.pass(time.Second)
		w.finish(large, large.slots, answered)
		w.finish(small, small.slots, answered)
	}
	return large, small
}

func (w *world) finish(r *replica, n int, b lane.Bill) {
	for _, c := range r.calls[:n] {
		c.Heard()
		w.Ended(w.now, c, r.Lane, b)
	}
	r.calls = r.calls[n:]
}

func (w *world) holds(r *replica) bool { return r.Backlog().Delay(w.now, len(r.calls)) > 0 }

func TestOnlyTheOutpacedReplicaIsHeld(t *testing.T) {
	inWorld(t, nil, func(t *testing.T, w *world) {
		large, small := w.burst("soonest", 100)

		require.True(t, large.Backlog().Queues())
		assert.False(t, w.holds(large))
		assert.True(t, w.holds(small))
	})
}

func TestSoonestPrefersAFreeSlotAndThenTheQuickerQueue(t *testing.T) {
	inWorld(t, nil, func(t *testing.T, w *world) {
		_, small := w.burst("soonest", 100)
		failed := lane.Bill{Class: retry.Overloaded}

		w.finish(small, len(small.calls)-20, failed)
		assert.Equal(t, "aa", w.choices(2), "52 calls at 12 a second, against 20 at 2")

		w.finish(small, 19, failed)
		assert.Equal(t, "bb", w.choices(2))
	})
}

func TestRoundRobinHoldsAndRecallsNothing(t *testing.T) {
	inWorld(t, nil, func(t *testing.T, w *world) {
		_, small := w.burst("round_robin", 100)

		assert.False(t, w.holds(small))
		assert.False(t, slices.ContainsFunc(small.calls, (*route.Call).Heard))
	})
}

func TestCallAtTheBackIsRecalledOnce(t *testing.T) {
	inWorld(t, nil, func(t *testing.T, w *world) {
		large, small := w.burst("soonest", 100)
		front, back := small.calls[0], small.calls[len(small.calls)-1]

		for _, timeout := range []time.Duration{0, time.Hour} {
			ctx, cancel := back.Context(t.Context(), timeout)
			require.ErrorIs(t, ctx.Err(), context.Canceled)
			cancel()
		}
		assert.True(t, back.Heard())
		assert.False(t, back.Recallable)
		assert.False(t, front.Heard())
		assert.False(t, slices.ContainsFunc(large.calls, (*route.Call).Heard))
	})
}

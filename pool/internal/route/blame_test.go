package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

func rejection() *lane.Evidence {
	e := evidence(retry.Fatal, 0)
	e.Rejected = true
	return e
}

// blame has l fail c at once, with the call's history as evidence too.
func (w *world) blame(c *route.Call, l *lane.Lane, e *lane.Evidence) *lane.Evidence {
	t := w.send(l)
	c.Blame(t, e)
	w.plan(c, t, e)
	return e
}

func TestThirdRejectionInARowIsCheckedOnOneOtherLane(t *testing.T) {
	inWorld(t, []site{keyed("a"), keyed("b"), keyed("c")}, func(t *testing.T, w *world) {
		a, b := w.lanes()
		w.succeed(a)
		assert.False(t, w.fail(chat("a"), a, rejection()).Again)
		assert.False(t, w.fail(chat("a"), a, rejection()).Again)

		bad := chat("a")
		w.candidates(bad)
		require.True(t, w.fail(bad, a, rejection()).Again)
		assert.Equal(t, []string{"b", "c"}, w.offered(bad))
		assert.False(t, w.fail(bad, b, rejection()).Again)
		assert.False(t, a.Health().Avoided(w.now))

		good := chat("a")
		w.candidates(good)
		require.True(t, w.fail(good, a, rejection()).Again)
		w.Accepted(w.now, good)
		assert.True(t, a.Health().Avoided(w.now))
	})
}

func TestFirstRejectionIsCheckedOnlyIfAnotherLaneHasWorkedAndThisOneNever(t *testing.T) {
	for _, worked := range []bool{false, true} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			c := chat("a")
			a, b := w.lanes()
			w.candidates(c)
			if worked {
				w.succeed(b)
			}

			assert.Equal(t, worked, w.fail(c, a, rejection()).Again)
		})
	}
}

func TestSecondLongHoldTakesAnotherRequestsWord(t *testing.T) {
	for _, seconded := range []bool{false, true} {
		inWorld(t, onlyA, func(t *testing.T, w *world) {
			c := chat("a")
			a := w.first(c)
			w.succeed(a)
			w.blame(c, a, evidence(retry.RateLimited, time.Minute))
			if seconded {
				w.trouble(a, evidence(retry.RateLimited, 0))
			}
			w.pass(time.Minute)
			w.blame(c, a, evidence(retry.RateLimited, time.Minute))

			assert.Equal(t, seconded, a.Health().Hold(w.now) > 0)
			assert.Equal(t, !seconded, w.backoff(c) == time.Minute, "it keeps the wait itself")
		})
	}
}

func TestCallsFateSetsThePrecedentOfItsLane(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)
		for range 3 {
			assert.True(t, a.Health().MayBeLoad(breaker.Outright))
			w.blame(c, a, evidence(retry.Overloaded, 0))
			w.succeed(a)
		}
		assert.False(t, a.Health().MayBeLoad(breaker.Outright))

		w.Accepted(w.now, c)
		assert.True(t, a.Health().MayBeLoad(breaker.Outright))
	})
}

func TestServerThatIsStartingIsTriedForFiveMinutes(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c, began := chat("a"), w.now
		a := w.first(c)
		starting := evidence(retry.Overloaded, 0)
		starting.Starting = true
		for w.fail(c, a, starting).Again {
			w.pass(w.backoff(c))
		}

		assert.InDelta(t, 296, w.now.Sub(began).Seconds(), 4)
	})
}

func TestFullMemorySetsNoPrecedent(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)
		for range 4 {
			e := evidence(retry.Overloaded, 0)
			e.Full = true
			w.blame(c, a, e)
			w.succeed(a)
		}

		assert.True(t, a.Health().MayBeLoad(breaker.Outright))
	})
}

package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

func inSession(name string) *route.Call {
	c := chat("a")
	c.Tie(name, gate.Never)
	return c
}

// cached returns a call with an opening of 10,000 tokens, and perhaps a key.
func cached(key affinity.Mark) *route.Call {
	c := inSession("")
	c.Demand.Input = 11_000
	c.Marks = &affinity.Marks{Key: key, Openings: []affinity.Opening{{Mark: 1, Tokens: 10_000}}}
	return c
}

func TestSessionKeepsTheEndpointThatItWasFirstGiven(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, _ := w.lanes()
		busy := w.send(a)
		assert.Equal(t, []string{"b"}, w.offered(inSession("s")))
		w.end(busy, evidence(retry.Fatal, 0))

		c := inSession("s")
		assert.Equal(t, []string{"b"}, w.offered(c))
		assert.True(t, c.Untie())
		assert.Equal(t, []string{"a", "b"}, w.offered(c))
	})
}

func TestSessionMovesWithAFailureButNotWithACallThatCannotFollowIt(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := inSession("s")
		w.fail(c, w.first(c), evidence(retry.Overloaded, 0))
		assert.Equal(t, []string{"b"}, w.offered(c))

		assert.Equal(t, []string{"a"}, w.offered(pinned(inSession("s"))))
		assert.Equal(t, []string{"b"}, w.offered(inSession("s")))
	})
}

func TestWarmLaneIsWaitedForAsLongAsAMissWouldTake(t *testing.T) {
	for hold, want := range map[time.Duration][]string{900 * time.Millisecond: {"a"}, 2 * time.Second: {"a", "b"}} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			w.serve(cached(0))
			a, _ := w.lanes()
			w.trouble(a, evidence(retry.RateLimited, hold))

			assert.Equal(t, want, w.offered(cached(0)), hold)
		})
	}
}

func TestSharedPromptSpreadsSoonerThanAKey(t *testing.T) {
	for key, want := range map[affinity.Mark]int{0: 2, 7: 8} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			a, _ := w.lanes()
			together := 0
			for c := cached(key); len(w.offered(c)) == 1 && together < 100 || together == 0; c = cached(key) {
				w.Take(w.now, c, a)
				w.send(a)
				together++
			}
			assert.Equal(t, want, together)
		})
	}
}

package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

var (
	stop     = route.Plan{}
	again    = route.Plan{Again: true}
	goesLast = route.Plan{Again: true, LosePlace: true}
)

// attempts returns how many a call makes on l, if each takes a while and ends as e says.
func (w *world) attempts(c *route.Call, l *lane.Lane, took time.Duration, e *lane.Evidence) int {
	const endless = 100
	for n := 1; n < endless; n++ {
		t := w.send(l)
		w.pass(took)
		if !w.plan(c, t, e).Again {
			return n
		}
		w.pass(max(w.backoff(c), e.Wait))
	}
	return endless
}

func TestRequestsOwnFaultIsTriedNowhereElse(t *testing.T) {
	for _, class := range []retry.Class{retry.Fatal, retry.TooLarge} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			c := chat("a")

			assert.Equal(t, stop, w.fail(c, w.first(c), evidence(class, 0)), class)
		})
	}
}

func TestLanesOwnFaultSendsACallToEachOfTheOthersOnce(t *testing.T) {
	for name, e := range map[string]*lane.Evidence{
		"spent quota":  evidence(retry.QuotaSpent, 0),
		"refused key":  evidence(retry.BadCredential, 0),
		"forbidden":    evidence(retry.Forbidden, 0),
		"over MaxWait": evidence(retry.RateLimited, 6*time.Minute),
		"final":        {Verdict: retry.Verdict{Class: retry.Overloaded, Final: true}},
	} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			a, b := w.lanes()
			c := chat("a")

			assert.Equal(t, again, w.fail(c, a, e), name)
			assert.Equal(t, []string{"b"}, w.offered(c), name)

			assert.Equal(t, stop, w.fail(c, b, e), name)
			assert.Equal(t, route.ErrExhausted, w.refusal(c), name)
		})
	}
}

func TestCallThatMustLeaveWaitsForALaneThatIsDownButNotOneBenched(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()

		w.takeDown(b)
		assert.Equal(t, again, w.fail(chat("a"), a, evidence(retry.Forbidden, 0)))

		w.trouble(b, evidence(retry.QuotaSpent, 0))
		assert.Equal(t, stop, w.fail(chat("a"), a, evidence(retry.Forbidden, 0)))
	})
}

func TestFailureIsRetriedAfterADoublingBackoffUntilRetriesRunOut(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)

		for _, most := range []time.Duration{500 * time.Millisecond, time.Second, 2 * time.Second} {
			require.Equal(t, again, w.fail(c, a, evidence(retry.Overloaded, 0)))
			assert.GreaterOrEqual(t, w.backoff(c), most/2) // up to half is taken off at random
			assert.LessOrEqual(t, w.backoff(c), most)
			w.pass(most)
		}

		assert.Equal(t, stop, w.fail(c, a, evidence(retry.Overloaded, 0)))
		assert.Equal(t, route.ErrExhausted, w.refusal(c))
	})
}

func TestFailoverUsesUpNoRetry(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()
		c := chat("a")

		require.Equal(t, again, w.fail(c, a, evidence(retry.Overloaded, 0)))

		assert.Equal(t, 4, w.attempts(c, b, 0, evidence(retry.Overloaded, 0)))
	})
}

func TestFailedProbesUseUpNoRetryWhileALaneIsFresh(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, _ := w.lanes()
		c := chat("a")
		w.takeDown(a)

		for range 5 { // more than it has retries
			assert.Equal(t, again, w.fail(c, a, evidence(retry.Overloaded, 0)))
		}
	})
}

func TestWaitOverTheQueueTimeLeavesOnlyAFreshLane(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()
		c := chat("a")
		refuse := func(l *lane.Lane) route.Plan {
			attempt, e := w.send(l), evidence(retry.RateLimited, time.Minute)
			w.end(attempt, e)
			return w.Plan(w.now, c, attempt, e, time.Second)
		}

		assert.True(t, refuse(a).Again)
		assert.Equal(t, []string{"b"}, w.offered(c))
		assert.False(t, refuse(b).Again)
	})
}

func TestSpentBudgetStopsRetriesExceptOnALaneThatIsDown(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		a := w.first(chat("a"))
		failOnNoBudget := func() route.Plan {
			attempt := w.send(a)
			for range 100 { // the most that a budget saves
				a.AllowRetry()
			}
			return w.plan(chat("a"), attempt, evidence(retry.Overloaded, 0))
		}

		assert.Equal(t, stop, failOnNoBudget())

		w.takeDown(a)
		assert.Equal(t, goesLast, failOnNoBudget())
	})
}

func TestDeadHostIsDialledForHalfAMinuteAtMost(t *testing.T) {
	for took, want := range map[time.Duration]int{
		time.Millisecond: 4, // refused at once, so retried as any failure is
		10 * time.Second: 2,
		30 * time.Second: 1,
	} {
		inWorld(t, onlyA, func(t *testing.T, w *world) {
			c := chat("a")
			e := evidence(retry.Overloaded, 0)
			e.Unconnected = true

			assert.Equal(t, want, w.attempts(c, w.first(c), took, e), took)
		})
	}
}

func TestRefusedCallKeepsItsPlaceOnceAndLeavesTheWaitToItsLane(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)

		assert.Equal(t, again, w.fail(c, a, evidence(retry.RateLimited, time.Second)))
		assert.Equal(t, goesLast, w.fail(c, a, evidence(retry.RateLimited, time.Second)))
		assert.Zero(t, w.backoff(c))
	})
}

func TestCallThatIsOnlyRefusedStopsAfterAFewMinutes(t *testing.T) {
	for wait, want := range map[time.Duration]int{
		10 * time.Second: 25, // the last is at four minutes
		time.Minute:      5,
		5 * time.Minute:  2, // the first wait is always sat out
	} {
		inWorld(t, onlyA, func(t *testing.T, w *world) {
			c := chat("a")

			assert.Equal(t, want, w.attempts(c, w.first(c), 0, evidence(retry.RateLimited, wait)), wait)
		})
	}
}

func TestCallAtFaultBacksOffByItself(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)
		e := evidence(retry.RateLimited, 0)
		e.Blameless = true

		var seconds []float64
		for range 8 {
			w.fail(c, a, e)
			seconds = append(seconds, w.backoff(c).Seconds())
			w.pass(w.backoff(c))
		}

		assert.Equal(t, []float64{1, 1, 2, 4, 8, 16, 32, 32}, seconds)
	})
}

func TestCallKeepsTheWaitOfADisguisedRefusalItself(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		e := evidence(retry.RateLimited, 7*time.Second)
		e.Disguised = true

		assert.Equal(t, again, w.fail(c, w.first(c), e))
		assert.Equal(t, 7*time.Second, w.backoff(c))
	})
}

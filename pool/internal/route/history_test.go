package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

func (w *world) atFault(c *route.Call, l *lane.Lane, class retry.Class) bool {
	e := evidence(class, 0)
	c.Blame(w.send(l), e)
	return e.Blameless
}

func TestCallIsAtFaultIfALaneKeepsRefusingItAndServesOthers(t *testing.T) {
	for name, tc := range map[string]struct {
		refusals int
		serves   bool
		class    retry.Class
		want     bool
	}{
		"refused again": {2, true, retry.RateLimited, true},
		"failed next":   {2, true, retry.Overloaded, true},
		"only once":     {1, true, retry.RateLimited, false},
		"nobody served": {2, false, retry.RateLimited, false},
		"a quota's end": {2, true, retry.QuotaSpent, false},
	} {
		inWorld(t, onlyA, func(t *testing.T, w *world) {
			c := chat("a")
			a := w.first(c)
			w.succeed(a) // before the refusals, so it proves nothing
			for range tc.refusals {
				w.fail(c, a, evidence(retry.RateLimited, 0))
			}

			if tc.serves {
				w.succeed(a)
			}

			assert.Equal(t, tc.want, w.atFault(c, a, tc.class), name)
		})
	}
}

func TestCallIsntAtFaultOnALaneThatIsNewToIt(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()
		c := chat("a")
		w.fail(c, a, evidence(retry.RateLimited, 0))
		w.fail(c, a, evidence(retry.RateLimited, 0))

		for range 3 {
			w.succeed(b)
		}

		assert.False(t, w.atFault(c, b, retry.RateLimited))
	})
}

func TestTimeQueuedBehindOthersDoesntCountAsRefused(t *testing.T) {
	const queued = 10 * time.Minute
	for name, tc := range map[string]struct {
		meanwhile func(*world, *lane.Lane)
		again     bool
	}{
		"one was served":   {(*world).succeed, true},
		"one is in flight": {func(w *world, l *lane.Lane) { w.send(l) }, true},
		"the lane idled":   {func(*world, *lane.Lane) {}, false},
	} {
		inWorld(t, onlyA, func(t *testing.T, w *world) {
			c := chat("a")
			a := w.first(c)
			w.fail(c, a, evidence(retry.RateLimited, 0))
			w.pass(queued)
			tc.meanwhile(w, a)

			attempt := w.send(a)
			c.Waited(w.now, a, queued, queued)

			assert.Equal(t, tc.again, w.plan(c, attempt, evidence(retry.RateLimited, 0)).Again, name)
		})
	}
}

func TestCallHasAMinuteLeftAfterItsFirstRefusalHoweverLongItQueued(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		c := chat("a")
		a := w.first(c)
		w.trouble(a, evidence(retry.RateLimited, 0))
		w.pass(4 * time.Minute)

		w.fail(c, a, evidence(retry.RateLimited, 0))

		assert.False(t, c.Expired(w.now.Add(time.Minute-time.Nanosecond), []*lane.Lane{a}))
		assert.True(t, c.Expired(w.now.Add(time.Minute), []*lane.Lane{a}))
	})
}

func TestEndpointIsHungIfSilentForFiveSecondsWhileThereAreOthers(t *testing.T) {
	for name, tc := range map[string]struct {
		sites  []site
		call   *route.Call
		took   time.Duration
		serves bool
		want   bool
	}{
		"silent":           {aAndB, chat("a"), 5 * time.Second, false, true},
		"a short deadline": {aAndB, chat("a"), 5*time.Second - time.Nanosecond, false, false},
		"answers others":   {aAndB, chat("a"), time.Minute, true, false},
		"the only one":     {onlyA, chat("a"), time.Minute, false, false},
		"a pinned call":    {aAndB, pinned(chat("a")), time.Minute, false, false},
	} {
		inWorld(t, tc.sites, func(t *testing.T, w *world) {
			a := w.first(tc.call)
			attempt := w.send(a)

			w.pass(tc.took)
			if tc.serves {
				w.succeed(a)
			}

			assert.Equal(t, tc.want, w.Hung(w.now, tc.call, attempt, 0), name)
		})
	}
}

func TestHungNeedsTimeEnoughForAnAnswer(t *testing.T) {
	for name, tc := range map[string]struct {
		answer, waited, took time.Duration
		want                 bool
	}{
		"it had all its time":      {0, 0, 10 * time.Second, true},
		"it waited here":           {0, 20 * time.Second, 10 * time.Second, false},
		"but had more than enough": {5 * time.Second, 20 * time.Second, 10 * time.Second, true},
		"answers here take longer": {20 * time.Second, 0, 10 * time.Second, false},
	} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			c := chat("a")
			a := w.first(c)
			if tc.answer > 0 {
				a.Answers(c.Demand).Add(tc.answer)
			}
			attempt := w.send(a)
			w.pass(tc.took)

			assert.Equal(t, tc.want, w.Hung(w.now, c, attempt, tc.waited), name)
		})
	}
}

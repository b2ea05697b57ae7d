package route_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

func TestCallIsOfferedOnlyTheLanesThatItCanFit(t *testing.T) {
	a, b, c := keyed("a"), keyed("b"), keyed("c")
	a.tpm = 100
	b.tpm = 300
	c.tpm = 200
	sized := func(tokens int) *route.Call {
		call := chat("a")
		call.Demand = gate.Demand{Input: tokens, Stated: true}
		return call
	}
	inWorld(t, []site{a, b, c}, func(t *testing.T, w *world) {
		assert.Equal(t, []string{"b", "c"}, w.offered(sized(200)))
		assert.Equal(t, &limiter.TooLargeError{Cost: 301, Capacity: 300}, w.refusal(sized(301)))
	})
}

func TestLaneThatForbadeACallIsAvoidedForAMinute(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, _ := w.lanes()

		w.trouble(a, evidence(retry.Forbidden, 0))
		assert.Equal(t, []string{"b"}, w.offered(chat("a")))

		w.pass(time.Minute)
		assert.Equal(t, []string{"a", "b"}, w.offered(chat("a")))
	})
}

func TestDoubtfulLanesAreOfferedIfNoneIsBetter(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()

		w.trouble(a, evidence(retry.Forbidden, 0))
		w.takeDown(b)

		assert.Equal(t, []string{"a", "b"}, w.offered(chat("a")))
	})
}

func TestLaneThatIsDownIsProbedOnlyByCallsThatItHasntFailed(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, _ := w.lanes()
		failed := chat("a")
		w.fail(failed, a, evidence(retry.Overloaded, 0))

		w.takeDown(a)
		w.pass(time.Second) // past the backoff

		assert.Equal(t, []string{"b"}, w.offered(failed))
		assert.Equal(t, []string{"a", "b"}, w.offered(chat("a")))
	})
}

func TestCallThatBacksOffMayTakeOnlyAFreshLane(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()
		c := chat("a")

		w.fail(c, a, evidence(retry.Overloaded, 0))
		assert.Equal(t, []string{"b"}, w.offered(c))

		w.fail(c, b, evidence(retry.Overloaded, 0))
		assert.Empty(t, w.offered(c))

		w.pass(w.backoff(c))
		assert.Equal(t, []string{"a", "b"}, w.offered(c))
	})
}

func TestUnavailableNamesTheLaneThatShouldBeBackFirst(t *testing.T) {
	for name, tc := range map[string]struct {
		atA, atB *lane.Evidence
		endpoint string
		class    retry.Class
		reset    time.Duration
	}{
		"first is sooner":  {evidence(retry.RateLimited, time.Hour), evidence(retry.QuotaSpent, 2*time.Hour), "a", retry.RateLimited, time.Hour},
		"second is sooner": {evidence(retry.RateLimited, 2*time.Hour), evidence(retry.QuotaSpent, time.Hour), "b", retry.QuotaSpent, time.Hour},
		"first is untold":  {evidence(retry.BadCredential, 0), evidence(retry.QuotaSpent, time.Hour), "b", retry.QuotaSpent, time.Hour},
		"second is untold": {evidence(retry.QuotaSpent, time.Hour), evidence(retry.BadCredential, 0), "a", retry.QuotaSpent, time.Hour},
	} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			a, b := w.lanes()

			w.trouble(a, tc.atA)
			w.trouble(b, tc.atB)

			var got *route.UnavailableError
			require.ErrorAs(t, w.refusal(chat("a")), &got, name)
			assert.Equal(t, tc.endpoint, got.Lane.Endpoint, name)
			assert.Equal(t, tc.class, got.Class, name)
			assert.Equal(t, w.now.Add(tc.reset), got.Reset, name)
		})
	}
}

func TestBenchedLaneTurnsCallsAwayUntilAProbeIsDue(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		w.trouble(w.first(chat("a")), evidence(retry.BadCredential, 0))
		assert.EqualError(t, w.refusal(chat("a")), "unavailable: bad_credential")

		w.pass(time.Minute)
		assert.Equal(t, []string{"a"}, w.offered(chat("a")))
	})
}

func TestCallWaitsTwoMinutesForALaneThatIsDown(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		a, b := w.lanes()
		w.trouble(a, evidence(retry.QuotaSpent, time.Hour))
		w.takeDown(b)
		w.pass(time.Second)
		c := chat("a")
		w.candidates(c)

		w.pass(2*time.Minute - time.Nanosecond)
		assert.NoError(t, w.refusal(c))

		w.pass(time.Nanosecond)
		assert.Equal(t, &route.UnavailableError{Lane: b.Name(), Class: retry.Overloaded, Cause: errCause}, w.refusal(c))
		assert.NoError(t, w.refusal(chat("a")), "a newcomer has its own patience")
	})
}

func resent() *route.Call {
	c := chat("a")
	c.Resent = true
	return c
}

func TestSDKsRetryGetsTheErrorThatItsCallEndedWith(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		w.GiveUp(w.now, chat("a"), errCause, false)

		assert.Equal(t, errCause, w.refusal(resent()))
		assert.NoError(t, w.refusal(chat("a")), "a new call is no retry")
	})
}

func TestSDKsRetryGoesOnOnceAnyLaneHasWorked(t *testing.T) {
	for busy, want := range map[bool]error{false: nil, true: errCause} {
		inWorld(t, aAndB, func(t *testing.T, w *world) {
			_, b := w.lanes()
			w.GiveUp(w.now, chat("a"), errCause, busy)

			w.succeed(b)

			assert.Equal(t, want, w.refusal(resent()), "busy: %t", busy)
		})
	}
}

func TestSDKsRetryThatHasBegunIsntEndedByAnothersError(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		c := resent()
		w.fail(c, w.first(c), evidence(retry.Overloaded, 0))

		w.GiveUp(w.now, chat("a"), errCause, false)

		assert.Equal(t, []string{"b"}, w.offered(c))
	})
}

package lane_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

func TestRefusalHoldsTheLaneForTheWaitAsked(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	w.fail(l, evidence(retry.RateLimited, 7*time.Second))

	assert.Equal(t, firm(7*time.Second, "hold"), w.delay(l, free))
	assert.Equal(t, 7*time.Second, l.Hold(w.now))
	assert.True(t, l.Healthy())
	assert.Zero(t, w.delay(w.lane("k1", "big"), free))
}

func TestRefusalWithNoWaitGetsTheControllersHold(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	w.fail(l, evidence(retry.RateLimited, 0))

	assert.Equal(t, firm(500*time.Millisecond, "hold"), w.delay(l, free))
	assert.Equal(t, 500*time.Millisecond, l.Hold(w.now))
}

func TestLaneIsntHeldForWhatIsOneCallsTrouble(t *testing.T) {
	blameless := evidence(retry.RateLimited, time.Minute)
	blameless.Blameless = true
	for name, e := range map[string]lane.Evidence{
		"blameless":   blameless,
		"one failure": evidence(retry.Overloaded, time.Minute),
		"bad request": evidence(retry.Fatal, 0),
		"too large":   evidence(retry.TooLarge, 0),
	} {
		w := newWorld(lane.Settings{})

		w.fail(w.small(), e)

		assert.Zero(t, w.delay(w.small(), free), name)
	}
}

func TestBenchCoversAsMuchAsItsFault(t *testing.T) {
	for name, tc := range map[string]struct {
		e     lane.Evidence
		fault breaker.Fault
	}{
		"over MaxWait": {evidence(retry.RateLimited, time.Hour), breaker.Throttled},
		"spent quota":  {evidence(retry.QuotaSpent, 0), breaker.QuotaSpent},
		"refused key":  {evidence(retry.BadCredential, 0), breaker.KeyRefused},
	} {
		w := newWorld(lane.Settings{})
		l, sibling, stranger := w.small(), w.lane("k1", "big"), w.lane("k2", "small")

		w.fail(l, tc.e)

		fault, _, cause := l.Health().Trouble(w.now)
		assert.Equal(t, tc.fault, fault, name)
		assert.Equal(t, errCause, cause, name)
		assert.Equal(t, loose(time.Minute, "benched"), w.delay(l, free), name)
		assert.True(t, sibling.Healthy(), name)
		assert.True(t, stranger.Healthy(), name)
		assert.Equal(t, [][]*lane.Lane{{l}}, w.waiters.rerouted, name)
	}
}

func TestEveryProbeOfABenchedLaneReroutesItsWaiters(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()
	w.fail(l, evidence(retry.QuotaSpent, 0))

	w.pass(time.Minute)
	w.fail(l, evidence(retry.QuotaSpent, 0))
	assert.Len(t, w.waiters.rerouted, 2)

	w.pass(time.Minute)
	w.succeed(l)
	assert.Len(t, w.waiters.rerouted, 3)
	assert.Equal(t, news{"small: benched after quota_spent", "small: healthy after ok"}, w.news)
}

func TestRunOfFailuresTakesALaneDownUntilAProbeIsAnswered(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	w.takeDown(l)
	assert.True(t, l.Probing())
	assert.Equal(t, firm(time.Second, "down"), w.delay(l, free))

	w.pass(time.Second)
	assert.Equal(t, 2*time.Minute-time.Second, l.Patience(w.now))
	probe := w.send(l, free)
	assert.True(t, probe.TestsHealth())
	assert.False(t, probe.TestsLimit())

	w.finish(probe, lane.Bill{})
	assert.False(t, w.send(l, free).TestsHealth())
	assert.Equal(t, news{"small: down after overloaded", "small: healthy after ok"}, w.news)
}

func TestAnyAnswerBreaksARunOfFailures(t *testing.T) {
	for name, answer := range map[string]func(*world){
		"success":     func(w *world) { w.succeed(w.small()) },
		"bad request": func(w *world) { w.fail(w.small(), evidence(retry.Fatal, 0)) },
	} {
		w := newWorld(lane.Settings{})

		for range 4 { // one short of an outage
			w.fail(w.small(), evidence(retry.Overloaded, 0))
		}
		require.Positive(t, w.small().Health().Streak(), name)

		answer(w)

		assert.Zero(t, w.small().Health().Streak(), name)
	}
}

func TestRepliesThatAreSpoiledTakeALaneDown(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	for range 5 {
		require.True(t, l.Healthy())
		call := w.send(l, free)
		call.Accepted(w.now, nil)
		call.Spoiled(w.now, new(evidence(retry.Overloaded, 0)))
		call.Release(w.now, lane.Bill{Class: retry.Overloaded})
	}

	assert.Equal(t, breaker.Down, l.Health().State())
}

func TestProbeThatIsSpoiledDoesntLiftALaterBench(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()
	w.takeDown(l)
	probe := w.send(l, free)
	probe.Accepted(w.now, nil)
	w.fail(l, evidence(retry.QuotaSpent, 0))

	probe.Spoiled(w.now, new(evidence(retry.RateLimited, 0)))

	assert.Equal(t, breaker.Benched, l.Health().State())
}

func TestLaneThatForbidsACallIsOnlyAvoided(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	w.fail(l, evidence(retry.Forbidden, 0))

	assert.True(t, l.Health().Avoided(w.now))
	assert.Zero(t, w.delay(l, free))
}

func TestEvidenceWakesTheLanesWaitersBeforeItsCallEnds(t *testing.T) {
	w := newWorld(lane.Settings{Controller: control.Auto})
	l := w.small()

	w.send(l, free).Accepted(w.now, nil)

	assert.Contains(t, w.waiters.woken, l.Gates()[0])
}

func TestOnlyFirstAttemptsEarnRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // the budget also refills by the clock
		w := newWorld(lane.Settings{})
		l := w.small()
		for range 100 {
			require.True(t, l.AllowRetry())
		}

		w.take(l, free).Begin(w.now, 2, 0)
		w.send(l, free)
		assert.False(t, l.AllowRetry())

		w.send(l, free)
		assert.True(t, l.AllowRetry())
	})
}

func TestGivingUpIsRememberedForAnSDKsBackoff(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()

	l.GiveUp(w.now, errCause, false)

	assert.Equal(t, errCause, l.JustGaveUp(w.now.Add(10*time.Second)))
	assert.NoError(t, l.JustGaveUp(w.now.Add(10*time.Second+time.Nanosecond)))
}

func TestSuccessDisprovesGivingUpUnlessThatWasForRoom(t *testing.T) {
	for busy, want := range map[bool]error{false: nil, true: errCause} {
		w := newWorld(lane.Settings{})
		w.small().GiveUp(w.now, errCause, busy)

		w.succeed(w.small())

		assert.Equal(t, want, w.small().JustGaveUp(w.now))
	}
}

package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

func TestDownLaneIsProbedAfterASecond(t *testing.T) {
	l := downLane(t)
	assert.Equal(t, delay{time.Second, "down", true}, l.delay())

	l.pass(time.Second)
	assert.Zero(t, l.delay())
	assert.Equal(t, breaker.Down, l.State(), "time alone mends nothing")
	assert.True(t, l.send().Probe)
}

func TestSilentProbeKeepsOthersBackForAFewTimesAsLongAsAFailureTakes(t *testing.T) {
	for failsIn, guard := range map[time.Duration]time.Duration{0: time.Second, 2 * time.Second: 8 * time.Second, time.Hour: time.Minute} {
		l := newLane()
		calls := l.sendMany(5)
		l.pass(failsIn)
		for _, s := range calls {
			l.fail(s)
		}
		l.sitOut()
		l.send()

		assert.Equal(t, delay{guard, "down", false}, l.delay())
	}
}

func TestEndOfAHungProbeDoesntFreeTheGuardOfTheNext(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	hung := l.send()
	l.sitOut()
	l.send()
	l.End(l.now, hung)

	assert.Equal(t, time.Second, l.delay().wait)
}

func TestRecalledProbeOfADownLaneLetsAnotherGoAtOnce(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	probe := l.send()
	l.Recall(probe)
	l.End(l.now, probe)

	assert.Zero(t, l.delay())
}

func TestSuccessAmongItsFailuresEndsAnOutage(t *testing.T) {
	l := newLane()
	l.failTimes(4)
	calls := l.sendMany(2)
	l.fail(calls[0])
	assert.Equal(t, breaker.Down, l.State())

	l.succeed(calls[1])
	assert.Equal(t, breaker.Healthy, l.State())
}

func TestTwoRequestsTakeNoLaneDownHoweverOftenTheyFail(t *testing.T) {
	for _, unconnected := range []bool{false, true} {
		l := newLane()
		for i := range 50 {
			s := l.send()
			s.Repeat = i >= 2
			l.Failed(l.now, s, breaker.Failure{ServerOnly: unconnected})
			l.End(l.now, s)
		}

		assert.Equal(t, unconnected, l.Failing(), "unless they never reach it")
	}
}

func TestCallsWaitLongerForAServerThatIsStarting(t *testing.T) {
	l := downLane(t)
	l.Failed(l.now, l.send(), breaker.Failure{Starting: true})
	l.pass(4 * time.Minute)

	assert.Equal(t, time.Minute, l.Patience(l.now, epoch))
}

func TestAnsweredProbeEndsAnOutage(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	l.succeed(l.send())

	assert.Equal(t, breaker.Healthy, l.State())
	assert.Zero(t, l.delay())
}

func TestThrottledProbeShowsThatTheProviderIsUp(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	l.throttle(l.send(), 3*time.Second)

	assert.Equal(t, breaker.Healthy, l.State())
	assert.Equal(t, delay{3 * time.Second, breaker.HoldReason, true}, l.delay())
}

func TestSuccessFromBeforeAnOutageDoesntEndIt(t *testing.T) {
	l := newLane()
	slow := l.send()
	l.failTimes(5)
	l.succeed(slow)

	assert.Equal(t, breaker.Down, l.State())
}

func TestEndOfAnOlderCallDoesntLetASecondProbeOut(t *testing.T) {
	l := newLane()
	slow := l.send()
	l.failTimes(5)
	l.sitOut()
	l.send()
	l.fail(slow)

	assert.Equal(t, time.Second, l.delay().wait)
}

func TestProbeGapGrowsByAnEighthUpToFiveSeconds(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	var gaps []time.Duration
	for range 20 {
		l.fail(l.send())
		gaps = append(gaps, l.sitOut())
	}

	assert.Equal(t, []time.Duration{time.Second, 1125 * time.Millisecond, 1265625 * time.Microsecond}, gaps[:3])
	assert.Equal(t, 5*time.Second, gaps[19])
}

func TestFailingServerMayPostponeAProbeByAMinuteAtMost(t *testing.T) {
	l := downLane(t)
	l.sitOut()

	l.failAsking(l.send(), 20*time.Second)
	assert.Equal(t, 20*time.Second, l.sitOut())

	l.failAsking(l.send(), time.Hour)
	assert.Equal(t, time.Minute, l.sitOut())
}

func TestWaitAskedByOneFailureDoesntHoldAHealthyLane(t *testing.T) {
	l := newLane()
	l.failAsking(l.send(), time.Minute)

	assert.Zero(t, l.delay())
}

func TestEachCallWaitsTwoMinutesForADownLane(t *testing.T) {
	l := downLane(t)
	l.pass(90 * time.Second)

	assert.Equal(t, 30*time.Second, l.Patience(l.now, epoch.Add(-time.Hour)), "counted from the outage")
	assert.Equal(t, 2*time.Minute, l.Patience(l.now, l.now), "counted from the call's arrival")
}

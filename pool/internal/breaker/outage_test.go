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

func TestHungProbeKeepsOthersBackForOnlyAMinute(t *testing.T) {
	l := downLane(t)
	l.sitOut()
	l.send()
	assert.Equal(t, delay{time.Minute, "down", false}, l.delay())

	l.pass(time.Minute)
	assert.Zero(t, l.delay())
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

func TestOnlyAProbeEndsAnOutage(t *testing.T) {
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

	assert.Equal(t, time.Minute, l.delay().wait)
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

package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

func TestThrottledLaneIsHeldAsAskedAndStaysHealthy(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 30*time.Second)
	l.pass(10 * time.Second)

	assert.Equal(t, breaker.Healthy, l.State())
	assert.Equal(t, 20*time.Second, l.Hold(l.now))
	assert.Equal(t, delay{20 * time.Second, breaker.HoldReason, true}, l.delay())
	assert.Equal(t, trouble{breaker.Throttled, epoch.Add(30 * time.Second), errTooFast}, l.trouble())
}

func TestHoldThatIsOverLeavesNoWaitAndNoReset(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 30*time.Second)
	l.pass(time.Minute)

	assert.Zero(t, l.Hold(l.now))
	assert.Zero(t, l.delay())
	assert.Equal(t, trouble{fault: breaker.Throttled, cause: errTooFast}, l.trouble())
}

func TestLaterRepliesDontShortenAHold(t *testing.T) {
	l := newLane()
	sends := l.sendMany(3)
	l.throttle(sends[0], 30*time.Second)
	l.throttle(sends[1], time.Second)
	l.succeed(sends[2])

	assert.Equal(t, 30*time.Second, l.Hold(l.now))
}

func TestPatienceAllowsForAnOutageThatMayBeginAtOnce(t *testing.T) {
	l := newLane()
	assert.Equal(t, 2*time.Minute, l.Patience(l.now, epoch.Add(-time.Hour)))

	l.throttle(l.send(), 0)
	assert.Equal(t, 2*time.Minute, l.Patience(l.now, epoch))
}

func TestCallsGiveUpOnALaneThatOnlyRefuses(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 0)
	l.pass(breaker.ThrottlePatience)
	l.throttle(l.send(), 0)

	assert.Zero(t, l.Patience(l.now, epoch))
	assert.Equal(t, time.Minute, l.Patience(l.now, epoch.Add(time.Minute)), "a later call has its own time")
}

func TestPatienceOutlastsALongHold(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 10*time.Minute)
	l.sitOut()

	assert.Equal(t, 5*time.Second, l.Patience(l.now, epoch))
}

func TestSuccessStartsPatienceAfresh(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 10*time.Minute)
	l.sitOut()
	l.succeed(l.send())
	l.throttle(l.send(), 0)
	l.pass(breaker.ThrottlePatience - time.Second)

	assert.Equal(t, time.Second, l.Patience(l.now, epoch))
}

func TestCallsWaitOnWhileARefusingLaneServesOthers(t *testing.T) {
	l := newLane()
	l.send()
	l.throttle(l.send(), 0)
	l.pass(29 * time.Minute)
	l.throttle(l.send(), 0)
	assert.Equal(t, breaker.Recheck, l.Patience(l.now, epoch))

	l.pass(time.Minute)
	assert.Negative(t, l.Patience(l.now, epoch), "that body may never be closed")
}

func TestCallThatOutlivesARefusalCountsAsServed(t *testing.T) {
	l := newLane()
	l.throttle(l.send(), 0)
	l.pass(breaker.ThrottlePatience)
	l.send()

	l.pass(5 * time.Second)
	assert.Equal(t, -5*time.Second, l.Patience(l.now, epoch), "it may yet be refused")

	l.pass(1)
	assert.Equal(t, breaker.Recheck, l.Patience(l.now, epoch))
}

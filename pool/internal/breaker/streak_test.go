package breaker_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

func TestFiveFailuresInARowAreAnOutage(t *testing.T) {
	l := newLane()
	l.failTimes(4)
	assert.Equal(t, breaker.Healthy, l.State())
	assert.Positive(t, l.Streak())

	l.failTimes(1)
	assert.Equal(t, breaker.Down, l.State())
	assert.Equal(t, trouble{fault: breaker.Failing, cause: errServer}, l.trouble())
}

func TestSuccessEndsAStreak(t *testing.T) {
	l := newLane()
	l.failTimes(4)
	l.succeed(l.send())

	assert.Zero(t, l.Streak())
}

func TestRefusalEndsAStreak(t *testing.T) {
	l := newLane()
	l.failTimes(4)
	l.throttle(l.send(), 0)

	assert.Zero(t, l.Streak())
}

func TestSuccessSentBeforeTheTroubleDoesntEndAStreak(t *testing.T) {
	l := newLane()
	slow := l.send()
	l.failTimes(4)
	l.succeed(slow)

	assert.Equal(t, 1, l.failuresUntilDown())
}

func TestQuickFailuresAmongSlowAnswersAreNoOutage(t *testing.T) {
	l := newLane()
	sends := l.sendMany(40)
	for i := 0; i < len(sends); i += 2 {
		l.fail(sends[i])
	}

	assert.Equal(t, breaker.Healthy, l.State())
}

func TestFailuresCountInWhateverOrderTheyReturn(t *testing.T) {
	l := newLane()
	sends := l.sendMany(6)
	for _, i := range []int{5, 0, 4, 1, 3} {
		l.fail(sends[i])
	}
	assert.Equal(t, breaker.Healthy, l.State(), "one in the middle may yet succeed")

	l.fail(sends[2])
	assert.Equal(t, breaker.Down, l.State())
}

// flakyLane returns a lane that has long failed some calls before each success.
func flakyLane(failures int) *lane {
	l := newLane()
	for range 200 {
		l.failTimes(failures)
		l.succeed(l.send())
	}
	return l
}

func TestFlakyLaneNeedsALongerStreak(t *testing.T) {
	// At even odds, 17 is the shortest streak that is rarer than 1 in 100,000.
	assert.Equal(t, 17, flakyLane(1).failuresUntilDown())
}

func TestFlakiestLaneIsStillFoundDown(t *testing.T) {
	assert.Equal(t, 20, flakyLane(4).failuresUntilDown())
}

func TestFlakinessOutlastsAnOutage(t *testing.T) {
	l := flakyLane(4)
	l.failuresUntilDown()
	l.sitOut()
	l.succeed(l.send())

	assert.Equal(t, 20, l.failuresUntilDown())
}

func TestSuspectedFailuresCountOnlyOnceARealOneFollows(t *testing.T) {
	l := newLane()
	for _, s := range l.sendMany(10) {
		l.Suspected(s)
		l.End(l.now, s)
	}
	assert.Equal(t, breaker.Healthy, l.State())

	assert.Equal(t, 1, l.failuresUntilDown())
}

func TestStragglersOfAnOutageDontStartAnother(t *testing.T) {
	l := newLane()
	stragglers := l.sendMany(10)
	l.failTimes(5)
	l.sitOut()
	l.succeed(l.send())

	for _, s := range stragglers {
		l.fail(s)
	}
	assert.Equal(t, breaker.Healthy, l.State())
	assert.Zero(t, l.Streak())
}

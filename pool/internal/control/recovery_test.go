package control_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

const (
	quiet = 45 * time.Second
	step  = 2 * time.Second
)

// limit returns the concurrency or the rate, as a call would find it now.
func (l *lane) limit() float64 {
	l.delay()
	return float64(l.Concurrency()) + l.Rate()
}

// limits returns the limit now and after each of n more steps.
func (l *lane) limits(n int) []float64 {
	limits := []float64{l.limit()}
	for range n {
		l.pass(step)
		limits = append(limits, l.limit())
	}
	return limits
}

// cutLane returns a lane that refusals have cut to 1, at the end of its last hold.
func cutLane(kind control.Kind, ceiling int) *lane {
	l := newLane(kind, boundsAt(ceiling))
	for l.limit() > 1 {
		l.refuse(l.send(), time.Second)
		l.pass(time.Second)
	}
	return l
}

func boundsAt(ceiling int) control.Bounds {
	return control.Bounds{Concurrency: ceiling, MaxQPS: float64(ceiling), Window: smallWindow}
}

func eachMovingKind(t *testing.T, test func(*testing.T, control.Kind)) {
	for _, kind := range []control.Kind{control.AIMD, control.ErrorWindow, control.QPS} {
		t.Run(string(kind), func(t *testing.T) { test(t, kind) })
	}
}

func TestCutLimitDoublesBackAfterAQuietTime(t *testing.T) {
	eachMovingKind(t, func(t *testing.T, kind control.Kind) {
		l := cutLane(kind, 20)
		l.pass(quiet - ms)
		assert.Equal(t, 1.0, l.limit())

		l.pass(ms)
		assert.Equal(t, []float64{2, 4, 8, 16, 20, 20}, l.limits(5))
	})
}

func TestIdleLaneIsBackForItsNextCall(t *testing.T) {
	eachMovingKind(t, func(t *testing.T, kind control.Kind) {
		l := cutLane(kind, 20)
		l.pass(time.Hour)

		assert.Equal(t, 20.0, l.limit())
	})
}

func TestDeepestCutIsUndoneWithinNinetySeconds(t *testing.T) {
	eachMovingKind(t, func(t *testing.T, kind control.Kind) {
		l := cutLane(kind, 100_000)
		l.refuse(l.send(), 30*time.Second)
		l.pass(87 * time.Second)

		assert.Equal(t, 100_000.0, l.limit())
	})
}

func TestQuietTimeRunsFromTheEndOfTheLastHold(t *testing.T) {
	eachMovingKind(t, func(t *testing.T, kind control.Kind) {
		l := cutLane(kind, 20)
		l.refuse(l.send(), time.Minute)
		l.pass(time.Minute + quiet - ms)
		assert.Equal(t, 1.0, l.limit())

		l.pass(ms)
		assert.Equal(t, 2.0, l.limit())
	})
}

func TestRefusalStopsTheClimbAndKeepsItsTarget(t *testing.T) {
	l := cutLane(control.AIMD, 20)
	l.pass(quiet + 2*step)
	require.Equal(t, 8.0, l.limit())
	l.refuse(l.send(), time.Second)
	l.pass(time.Second + quiet - step)

	assert.Equal(t, []float64{4, 8, 16, 20}, l.limits(3))
}

func TestWithNoCeilingALimitReturnsToWhereItWas(t *testing.T) {
	l := newLane(control.AIMD, control.Bounds{})
	for l.limit() < 7 {
		l.succeed(l.send())
	}
	l.refuse(l.send(), 0)
	l.pass(time.Hour)

	assert.Equal(t, 7.0, l.limit())
}

func TestRecoveryDoesntLowerALimitThatSuccessesRaised(t *testing.T) {
	l := newLane(control.AIMD, control.Bounds{})
	l.refuse(l.send(), 0)
	for l.limit() < 9 {
		l.succeed(l.send())
	}
	l.pass(time.Hour)

	assert.Equal(t, 9.0, l.limit())
}

func TestRecoveryFollowsANewCeiling(t *testing.T) {
	eachMovingKind(t, func(t *testing.T, kind control.Kind) {
		for _, ceiling := range []int{1, 5, 50} {
			l := cutLane(kind, 20)
			l.Configure(boundsAt(ceiling))
			l.pass(time.Hour)

			assert.Equal(t, float64(ceiling), l.limit())
		}
	})
}

func TestRecoveredRateCanFallToMinQPSAgain(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{MaxQPS: 8, MinQPS: 3})
	l.refuse(l.send(), 0)
	l.pass(time.Hour)
	require.Equal(t, 8.0, l.limit())
	l.refuse(l.send(), 0)
	l.refuse(l.send(), 0)

	assert.Equal(t, 3.0, l.limit())
}

func TestWaiterForASlotIsWokenByEachStep(t *testing.T) {
	l := cutLane(control.AIMD, 4)
	l.send()
	assert.Equal(t, delay{quiet, "concurrency"}, l.delay())

	l.sitOut()
	assert.Zero(t, l.delay())
	l.send()
	assert.Equal(t, delay{step, "concurrency"}, l.delay())

	l.sitOut()
	assert.Zero(t, l.delay())
	l.send()
	assert.Equal(t, delay{250 * ms, "hold"}, l.delay(), "new slots fill gradually")

	l.sitOut()
	l.send()
	assert.Equal(t, delay{gate.Never, "concurrency"}, l.delay())
}

func TestWaiterForATurnIsWokenByTheFirstStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLane(control.QPS, control.Bounds{MaxQPS: 0.02, MinQPS: 0.001})
		l.now = time.Now() // the pacer dates a change of rate by the clock
		l.refuse(l.send(), time.Second)

		assert.Equal(t, delay{time.Second + quiet, "rate"}, l.delay())
	})
}

func TestNearlySpentQuotaKeepsAIMDLow(t *testing.T) {
	spent := adaptive.Outcome{Limits: []headers.Limit{{Limit: 100, Remaining: 9, HasLimit: true, HasRemaining: true}}}
	l := newLane(control.AIMD, control.Bounds{Concurrency: 2})
	for range 5 {
		l.end(l.send(), spent, false)
		l.pass(quiet - ms)
		assert.Equal(t, 1.0, l.limit())
	}

	l.pass(ms)
	assert.Equal(t, 2.0, l.limit())
}

func TestCooldownEndsWithoutACall(t *testing.T) {
	for _, ceiling := range []int{1, 8} {
		l := newLane(control.ErrorWindow, control.Bounds{Concurrency: ceiling, Window: control.WindowConfig{Size: 1, Cooldown: time.Hour}})
		l.overload(l.send())
		assert.Equal(t, delay{quiet, "cooldown"}, l.delay())

		l.sitOut()
		assert.Zero(t, l.delay())
		assert.Equal(t, ceiling, l.Concurrency())
	}
}

func TestFailuresRenewACooldown(t *testing.T) {
	l := coolingLane(t)
	l.pass(quiet - ms)
	l.overload(l.send())
	l.pass(quiet - ms)

	assert.Equal(t, 4.0, l.limit())
}

func TestStrayFailureDoesntStopTheClimb(t *testing.T) {
	l := cutLane(control.ErrorWindow, 8)
	l.pass(quiet)
	l.overload(l.send())

	assert.Equal(t, []float64{2, 4, 8}, l.limits(2))
}

func TestOldFailuresCutNothing(t *testing.T) {
	l := newLane(control.ErrorWindow, control.Bounds{Concurrency: 8, Window: smallWindow})
	for range 3 {
		l.overload(l.send())
	}
	l.pass(quiet)
	l.succeed(l.send())

	assert.Equal(t, 8.0, l.limit())
	assert.Zero(t, l.delay())
}

func TestLateCutEndsWithTheFailuresThatCausedIt(t *testing.T) {
	l := newLane(control.ErrorWindow, control.Bounds{Concurrency: 8, Window: smallWindow})
	for range 3 {
		l.overload(l.send())
	}
	l.pass(quiet - time.Second)
	l.succeed(l.send())
	require.Equal(t, 4.0, l.limit())

	l.pass(time.Second)
	assert.Equal(t, 8.0, l.limit())
}

func TestStepThatAnAnswerFindsDueIsItsReason(t *testing.T) {
	l := cutLane(control.AIMD, 8)
	c := l.send()
	l.pass(quiet)

	assert.Equal(t, verdict{reason: "recovery"}, l.succeed(c))
}

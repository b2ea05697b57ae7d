package control_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

func TestControllerKnowsItsKind(t *testing.T) {
	for _, kind := range []control.Kind{control.Auto, control.Fixed, control.AIMD, control.ErrorWindow, control.QPS} {
		assert.Equal(t, kind, newLane(kind, control.Bounds{}).Kind())
	}
}

func TestFixedLaneSetsNoLimitOfItsOwn(t *testing.T) {
	l := fixedLane()
	for range 1000 {
		l.send()
	}

	assert.Zero(t, l.delay())
	assert.Zero(t, l.Concurrency())
	assert.Zero(t, l.Rate())
}

func TestSlotIsHeldUntilFinish(t *testing.T) {
	for _, kind := range []control.Kind{control.Auto, control.AIMD, control.ErrorWindow} {
		t.Run(string(kind), func(t *testing.T) {
			l := newLane(kind, control.Bounds{Concurrency: 2})
			c := l.send()
			assert.Zero(t, l.delay())

			l.send()
			l.Withdraw(l.now, &c.Call)
			assert.Equal(t, delay{gate.Never, "concurrency"}, l.delay())

			l.Finish(l.now, &c.Call, cost)
			assert.Zero(t, l.delay())
		})
	}
}

func TestLowerConcurrencyBoundTakesEffectAtOnce(t *testing.T) {
	for _, kind := range []control.Kind{control.Auto, control.AIMD, control.ErrorWindow} {
		l := newLane(kind, control.Bounds{Concurrency: 8})
		l.Configure(control.Bounds{Concurrency: 3})

		assert.Equal(t, 3, l.Concurrency(), kind)
	}
}

func TestAIMDHalvesOnARefusalAndGrowsOnSuccess(t *testing.T) {
	l := newLane(control.AIMD, control.Bounds{Concurrency: 4})
	assert.Equal(t, verdict{"rate limit", true}, l.refuse(l.send(), 0))
	assert.Equal(t, 2, l.Concurrency())

	l.sitOut()
	assert.Zero(t, l.succeed(l.send()))
	l.sitOut()
	assert.Equal(t, verdict{reason: "sustained success"}, l.succeed(l.send()))
	assert.Equal(t, 3, l.Concurrency())
}

func TestAIMDKeepsItsCutUnderNewBounds(t *testing.T) {
	l := newLane(control.AIMD, control.Bounds{Concurrency: 8})
	l.refuse(l.send(), 0)
	l.Configure(control.Bounds{Concurrency: 6})

	assert.Equal(t, 4, l.Concurrency())
}

func TestQPSSpacesCallsEvenly(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{MaxQPS: 4})
	assert.Zero(t, l.delay())

	l.send()
	assert.Equal(t, delay{250 * ms, "rate"}, l.delay())
	assert.Equal(t, 4.0, l.Rate())
}

func TestQPSPacesAtHalfTheRateAfterARefusal(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{MaxQPS: 4})
	assert.Equal(t, verdict{"rate limit", true}, l.refuse(l.send(), 0))
	assert.Equal(t, 2.0, l.Rate())

	l.pass(quiet / 2)
	l.send()
	assert.Equal(t, delay{500 * ms, "rate"}, l.delay())
}

func TestQPSDoesntFallBelowMinQPS(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{MaxQPS: 4, MinQPS: 3})
	l.refuse(l.send(), 0)

	assert.Equal(t, 3.0, l.Rate())
}

func TestQPSPacesAtANewCeiling(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{MaxQPS: 4})
	l.Configure(control.Bounds{MaxQPS: 8})
	l.send()

	assert.Equal(t, delay{125 * ms, "rate"}, l.delay())
}

func TestQPSWithNoCeilingDoesntPace(t *testing.T) {
	l := newLane(control.QPS, control.Bounds{})
	l.send()

	assert.Zero(t, l.delay())
	assert.Zero(t, l.Rate())
}

package control_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/control"
)

const ms = time.Millisecond

func fixedLane() *lane { return newLane(control.Fixed, control.Bounds{}) }

func TestRefusalHoldsALaneForTheWaitThatItTold(t *testing.T) {
	l := fixedLane()

	assert.Equal(t, verdict{refused: true}, l.refuse(l.send(), time.Minute))
	assert.Equal(t, delay{time.Minute, "hold"}, l.delay())
}

func TestShorterWaitDoesntCutAHold(t *testing.T) {
	l := fixedLane()
	first, second := l.send(), l.send()
	l.refuse(first, time.Minute)
	l.refuse(second, time.Second)

	assert.Equal(t, time.Minute, l.delay().wait)
}

func TestUntoldHoldDoublesUpToSixteenSeconds(t *testing.T) {
	l := fixedLane()
	var holds []float64
	for range 7 {
		l.refuse(l.send(), 0)
		holds = append(holds, l.sitOut().Seconds())
	}

	assert.Equal(t, []float64{0.5, 1, 2, 4, 8, 16, 16}, holds)
}

func TestBurstOfRefusalsCountsAsOne(t *testing.T) {
	l := fixedLane()
	for _, c := range []*call{l.send(), l.send(), l.send()} {
		l.refuse(c, 0)
	}

	assert.Equal(t, 500*ms, l.delay().wait)
}

func TestSuccessResetsTheHold(t *testing.T) {
	l := fixedLane()
	l.refuse(l.send(), 0)
	l.sitOut()
	l.succeed(l.send())
	l.sitOut()
	l.refuse(l.send(), 0)

	assert.Equal(t, 500*ms, l.delay().wait)
}

func TestSuccessSentBeforeTheRefusalDoesntResetTheHold(t *testing.T) {
	l := fixedLane()
	slow := l.send()
	l.refuse(l.send(), 0)
	l.sitOut()
	l.succeed(slow)
	l.refuse(l.send(), 0)

	assert.Equal(t, time.Second, l.delay().wait)
}

func TestSuccessSentBetweenRefusalsResetsTheHold(t *testing.T) {
	l := fixedLane()
	l.refuse(l.send(), 0)
	l.sitOut()
	slow := l.send()
	l.refuse(l.send(), 0)
	l.sitOut()
	l.succeed(slow)
	l.refuse(l.send(), 0)

	assert.Equal(t, 500*ms, l.delay().wait)
}

func TestLaneRestartsGraduallyAfterAHold(t *testing.T) {
	l := fixedLane()
	l.refuse(l.send(), time.Second)
	l.sitOut()
	var gaps []time.Duration
	for range 26 {
		l.send()
		gaps = append(gaps, l.sitOut())
	}

	assert.Equal(t, []time.Duration{250 * ms, 200 * ms, 160 * ms}, gaps[:3])
	assert.Equal(t, ms, gaps[24].Truncate(ms))
	assert.Zero(t, gaps[25], "a gap under a millisecond is dropped")
}

func TestFailureHoldsNothing(t *testing.T) {
	l := fixedLane()

	assert.Zero(t, l.overload(l.send()))
	assert.Zero(t, l.delay())
}

func TestMinQPSCutsAHoldShort(t *testing.T) {
	l := newLane(control.Fixed, control.Bounds{MinQPS: 10})
	l.refuse(l.send(), 0)
	assert.Equal(t, delay{100 * ms, "hold"}, l.delay())

	l.pass(200 * ms)
	assert.Zero(t, l.delay().wait)
}

func TestRemovedMinQPSCutsNothing(t *testing.T) {
	l := newLane(control.Fixed, control.Bounds{MinQPS: 10})
	l.refuse(l.send(), 0)
	l.Configure(control.Bounds{})

	assert.Equal(t, 500*ms, l.delay().wait)
}

func TestTinyMinQPSDoesntOverflow(t *testing.T) {
	l := newLane(control.Fixed, control.Bounds{MinQPS: 1e-300})
	l.refuse(l.send(), time.Hour)

	assert.Equal(t, 15*time.Minute, l.delay().wait)
}

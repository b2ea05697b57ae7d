package control_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

// burst sends calls until one must wait, and returns them.
func (l *lane) burst() (calls []*call) {
	for len(calls) < 1000 && l.delay().wait == 0 {
		calls = append(calls, l.send())
	}
	return calls
}

func TestAutoNamesItsSlowStartAsTheSchedulerExpects(t *testing.T) {
	l := newLane(control.Auto, control.Bounds{})

	assert.Len(t, l.burst(), 4)
	assert.Equal(t, gate.SlowStart, l.delay().reason)
}

func TestAutoTakesItsBoundsAsSettings(t *testing.T) {
	for _, b := range []control.Bounds{{Concurrency: 7}, {MaxQPS: 500}, {MinQPS: 500}} {
		l := newLane(control.Auto, b)
		direct := adaptive.NewAuto(adaptive.AutoConfig{Max: b.Concurrency, StartQPS: b.MaxQPS, MinQPS: b.MinQPS})
		twin := &lane{Controller: control.NewAuto(direct), now: epoch}

		assert.Len(t, l.burst(), len(twin.burst()), "%+v", b)
		assert.Equal(t, twin.delay(), l.delay(), "%+v", b)
	}
}

func TestAutoReportsARefusalAndHoldsAsTold(t *testing.T) {
	l := newLane(control.Auto, control.Bounds{})

	assert.Equal(t, verdict{"rate limit", true}, l.refuse(l.send(), time.Minute))
	assert.Equal(t, delay{time.Minute, "hold"}, l.delay())
}

func TestAutoTakesASuccessForNoRefusal(t *testing.T) {
	l := newLane(control.Auto, control.Bounds{})

	assert.Equal(t, verdict{reason: "limits learned"}, l.succeed(l.send()))
}

func TestAutoLearnsFromAFailureOnlyIfItIsAnOverload(t *testing.T) {
	// Headers that show a spent limit explain a failure, if Auto hears of it.
	spent := headers.Limit{Dimension: headers.Requests, Limit: 10, HasLimit: true, HasRemaining: true}
	failure := adaptive.Outcome{Result: adaptive.Failed, Wait: time.Minute, Limits: []headers.Limit{spent}}

	overloaded := newLane(control.Auto, control.Bounds{})
	assert.True(t, overloaded.end(overloaded.send(), failure, true).refused)
	assert.Equal(t, delay{time.Minute, "hold"}, overloaded.delay())

	broken := newLane(control.Auto, control.Bounds{})
	assert.False(t, broken.end(broken.send(), failure, false).refused)
	assert.Zero(t, broken.delay())
}

package control_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/control"
)

var smallWindow = control.WindowConfig{Size: 4, Cooldown: 8 * time.Second}

// coolingLane returns a lane whose 8 slots a window of failures has cut to 4.
func coolingLane(t *testing.T) *lane {
	t.Helper()
	l := newLane(control.ErrorWindow, control.Bounds{Concurrency: 8, Window: smallWindow})
	for range 3 {
		require.Zero(t, l.overload(l.send()))
	}
	require.Equal(t, verdict{reason: "high error rate"}, l.overload(l.send()))
	require.Equal(t, 4, l.Concurrency())
	return l
}

type errorRate struct {
	rate   float64
	window int
}

func (l *lane) errorRate() (e errorRate) {
	e.rate, e.window = l.Errors()
	return e
}

func TestCooldownIsSharedAmongTheSlots(t *testing.T) {
	l := coolingLane(t)

	assert.Equal(t, delay{2 * time.Second, "cooldown"}, l.delay())
}

func TestCooldownRunsFromTheLastStartOrFinish(t *testing.T) {
	l := coolingLane(t)
	l.sitOut()
	c := l.send()
	assert.Equal(t, 2*time.Second, l.delay().wait)

	l.pass(quiet / 2)
	l.overload(c)
	assert.Equal(t, 2*time.Second, l.delay().wait)
}

func TestFailureThatIsNoSignOfLoadStaysOutOfTheWindow(t *testing.T) {
	l := newLane(control.ErrorWindow, control.Bounds{Concurrency: 8, Window: smallWindow})
	for range 4 {
		l.end(l.send(), adaptive.Outcome{Result: adaptive.Failed}, false)
	}

	assert.Equal(t, 8, l.Concurrency())
	assert.Equal(t, errorRate{0, 4}, l.errorRate())
}

func TestSameTuningKeepsTheWindow(t *testing.T) {
	l := coolingLane(t)
	l.Configure(control.Bounds{Concurrency: 6, Window: smallWindow})

	assert.Equal(t, 4, l.Concurrency())
	assert.Equal(t, errorRate{1, 4}, l.errorRate())
}

func TestNewTuningStartsANewWindow(t *testing.T) {
	l := coolingLane(t)
	l.Configure(control.Bounds{Concurrency: 8, Window: control.WindowConfig{Size: 10}})

	assert.Equal(t, 8, l.Concurrency())
	assert.Equal(t, errorRate{0, 10}, l.errorRate())
}

func TestReportedDefaultWindowIsTheOneThatIsJudged(t *testing.T) {
	l := newLane(control.ErrorWindow, control.Bounds{Concurrency: 8})
	for range l.errorRate().window - 1 {
		l.overload(l.send())
	}
	assert.Equal(t, 8, l.Concurrency())

	l.overload(l.send())
	assert.Equal(t, 4, l.Concurrency())
}

func TestOtherKindsReportNoErrorRate(t *testing.T) {
	for _, kind := range []control.Kind{control.Auto, control.Fixed, control.AIMD, control.QPS} {
		l := newLane(kind, control.Bounds{MaxQPS: 4})
		l.overload(l.send())

		assert.Zero(t, l.errorRate(), kind)
	}
}

func TestValidateNamesTheBadSetting(t *testing.T) {
	assert.NoError(t, control.WindowConfig{}.Validate())
	assert.ErrorContains(t, control.WindowConfig{Size: -1}.Validate(), "Size is negative")
	assert.ErrorContains(t, control.WindowConfig{Cooldown: -1}.Validate(), "Cooldown is negative")
	assert.ErrorContains(t, control.WindowConfig{Low: 0.6, High: 0.4}.Validate(), "Low 0.6 and High 0.4")
}

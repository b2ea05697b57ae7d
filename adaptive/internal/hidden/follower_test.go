package hidden

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
)

var call = ledger.Counts{Calls: 1}

// A lane sends calls one after another, as soon as its Follower lets them go.
type lane struct {
	Follower
	now float64
}

func newLane() *lane {
	return &lane{Follower: Follower{Ledger: new(ledger.Ledger), Path: new(risk.Path)}, now: 6001}
}

// run sends calls for some seconds, and counts how a provider took them.
func (l *lane) run(seconds float64, accepts func(at float64) bool) (accepted, refused int) {
	const roundTrip, timerStep = 0.05, 0.001
	for end := l.now + seconds; l.now < end; {
		if wait, _ := l.Delay(l.now, &call); wait > 0 {
			l.now += max(wait, timerStep)
			continue
		}
		sent := l.now
		chance := l.Send(sent, &call)
		l.now += roundTrip
		if accepts(sent) {
			accepted++
			l.Ledger.Add(sent, call)
			l.Ledger.Add(sent+roundTrip/2, ledger.Counts{Ended: 1})
			continue
		}
		refused++
		l.Ledger.Add(sent, ledger.Counts{Refused: 1})
		l.Path.Time(0, roundTrip, false)
		l.Refuse(l.now, sent, Refusal{At: sent, Cost: call}, chance)
	}
	return accepted, refused
}

// window returns a provider that accepts so many calls in each period on the clock.
func window(calls int, period float64) func(at float64) bool {
	counts := map[int]int{}
	return func(at float64) bool {
		counts[int(at/period)]++
		return counts[int(at/period)] <= calls
	}
}

func unlimited(float64) bool { return true }

func TestALaneThatWasNeverRefusedDoesNotWait(t *testing.T) {
	l := newLane()
	accepted, _ := l.run(10, unlimited)
	assert.InDelta(t, 200, accepted, 1)
	assert.False(t, l.Active(l.now))
}

func TestAWindowIsFoundFromRefusalsAlone(t *testing.T) {
	l, provider := newLane(), window(20, 10)
	l.run(60, provider)
	accepted, refused := l.run(200, provider)
	assert.InEpsilon(t, 400, accepted, 0.05)
	assert.Less(t, refused, accepted/20)

	_, rate, ok := l.Limit(l.now)
	require.True(t, ok)
	assert.InEpsilon(t, 2, rate, 0.05)
}

func TestALimitThatIsLiftedIsForgotten(t *testing.T) {
	l := newLane()
	l.run(60, window(20, 10))
	require.True(t, l.Active(l.now))
	l.run(longestProbe+minute, unlimited)
	accepted, _ := l.run(10, unlimited)
	assert.InDelta(t, 200, accepted, 1)
}

func TestALongOutageIsForgottenOnceACallPasses(t *testing.T) {
	l := newLane()
	l.run(10, unlimited)
	l.run(200, func(float64) bool { return false })
	for accepted := 0; accepted == 0; {
		accepted, _ = l.run(1, unlimited)
	}
	l.run(1, unlimited)

	assert.False(t, l.Active(l.now))
}

func TestAProbeThatTellsNothingLeavesTheNextDue(t *testing.T) {
	l := newLane()
	l.run(100, window(20, 10))
	probe := l.nextProbe(l.now)
	for l.Send(l.now, &call) >= 1.0/2 {
		l.Ledger.Add(l.now, call)
		l.now += 0.001
	}
	require.NotEqual(t, probe, l.nextProbe(l.now))

	l.Withdraw(l.now)
	assert.InDelta(t, probe, l.nextProbe(l.now), 0)
}

func TestTheSlowestCubicTakesOffInTime(t *testing.T) {
	var c cubic
	c.start(0, 0.001, spentWindow{})
	wait, _ := c.delay(0, 0)

	assert.InDelta(t, takeOff, wait, 0)
}

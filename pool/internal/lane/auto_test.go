package lane_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

var auto = lane.Settings{Controller: control.Auto}

// press has lanes take turns to send all that they may for two minutes. The provider
// allows six calls a second, and meets the rest with refusal. Press returns the
// last of those, as its lane took it.
func (w *world) press(refusal lane.Evidence, lanes ...*lane.Lane) (last lane.Evidence) {
	provider := rate.NewLimiter(6, 6)
	turn := 0
	for end := w.now.Add(2 * time.Minute); w.now.Before(end); w.pass(10 * time.Millisecond) {
		l := lanes[turn%len(lanes)]
		if w.delay(l, free).Wait > 0 {
			continue
		}
		turn++
		if provider.AllowN(w.now, 1) {
			w.succeed(l)
		} else {
			last = w.fail(l, refusal)
		}
	}
	return last
}

func TestLanesThatDrawOnOneAllowanceWaitAtTheirHostsGate(t *testing.T) {
	w := newWorld(auto)
	mine, theirs := w.lane("k1", "small"), w.lane("k2", "small")
	require.Len(t, mine.Gates(), 3)

	w.press(evidence(retry.RateLimited, 0), mine, theirs)

	require.Len(t, mine.Gates(), 4)
	hosts := mine.Gates()[1]
	assert.Equal(t, hosts, theirs.Gates()[1])
	for range 6 { // a whole second's
		w.send(mine, free)
	}
	assert.Positive(t, theirs.Delay(w.now, hosts, free).Wait)
}

func TestFailuresThatALimitExplainsAreRefusalsInDisguise(t *testing.T) {
	w := newWorld(auto)

	last := w.press(evidence(retry.Overloaded, 0), w.small())

	assert.Equal(t, retry.RateLimited, last.Class)
	assert.True(t, last.Disguised)
	assert.True(t, w.small().Healthy())
}

func TestFailureThatCantBeARefusalIsNeverTakenForOne(t *testing.T) {
	overloaded := retry.Verdict{Class: retry.Overloaded}
	cases := map[string]lane.Evidence{
		"unconnected": {Verdict: overloaded, Unconnected: true},
		"blameless":   {Verdict: overloaded, Blameless: true},
		"final":       {Verdict: retry.Verdict{Class: retry.Overloaded, Final: true}},
	}
	for name, e := range short.Sample(t, cases, "unconnected") {
		w := newWorld(auto)

		last := w.press(e, w.small())

		assert.Equal(t, e, last, name)
		assert.Zero(t, w.Activity(w.now).RateLimited, name)
	}
}

func TestFirstBurstWaitsForSlowStartWhichIsNoFirmWait(t *testing.T) {
	w := newWorld(auto)
	l := w.small()

	for range 100 {
		w.send(l, free)
	}

	delay := w.delay(l, free)
	assert.Equal(t, gate.SlowStart, delay.Reason)
	assert.False(t, delay.Firm)
}

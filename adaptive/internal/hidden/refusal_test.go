package hidden

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

// fail has a call go after some seconds, and fail when it was expected to fit.
func (l *lane) fail(after float64) Verdict {
	l.now += after
	l.Ledger.Add(l.now, ledger.Counts{Refused: 1})
	return l.Refuse(l.now, l.now, Refusal{At: l.now, Cost: call, Failed: true}, 1)
}

func TestFailuresOfTheCubicsOwnTestAreNoOutage(t *testing.T) {
	const apart = 1e-6
	l := newLane()
	c, now := cutCubic(firstTest)
	l.cubic = *c
	l.now = now
	for range testCalls {
		now += apart
		l.cubic.send(now)
	}
	for i := range testCalls {
		assert.False(t, l.fail(apart).Chance, "call %d of the test", i)
	}
	assert.True(t, l.fail(1).Chance, "a later call that fails too is a sign of one")
}

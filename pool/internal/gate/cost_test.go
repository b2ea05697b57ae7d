package gate_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

func TestCostIsInEveryUnitAndNoCallIsFree(t *testing.T) {
	bare := gate.Cost{Calls: 1}
	both := bare.Plus(gate.Cost{Calls: 1, Input: 30, Output: 4, Time: 5 * time.Second})
	for unit, want := range map[gate.Unit]float64{gate.Calls: 2, gate.Tokens: 34, gate.InputTokens: 30, gate.OutputTokens: 4, gate.Slots: 5} {
		assert.InDelta(t, want, both.In(unit), 0)
		assert.Positive(t, bare.In(unit))
		assert.Zero(t, gate.Cost{}.In(unit))
	}
	assert.Equal(t, 34, gate.Demand{Input: 30, Output: 4}.Size())
}

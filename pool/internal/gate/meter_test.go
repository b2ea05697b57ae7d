package gate_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

func TestMeterPricesInMeanCalls(t *testing.T) {
	var m gate.Meter
	small, large := gate.Cost{Calls: 1, Input: 100}, gate.Cost{Calls: 1, Input: 1000}
	assert.InDelta(t, 1, m.Price().Of(large), 0)

	for range 5000 {
		m.See(small)
	}
	m.Count(gate.Tokens, small)
	m.Count(gate.NoUnit, large)
	assert.InDelta(t, 10, m.Price().Of(large), 0.1)
}

func TestLimitThatBindsIsTheOneWithTheMostWaitingOfLate(t *testing.T) {
	var p gate.Pressure
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	hold := func(u gate.Unit, d time.Duration) gate.Unit {
		p.Hold(now, u)
		now = now.Add(d)
		unit, _ := p.Greatest(now)
		return unit
	}
	assert.Equal(t, gate.Tokens, hold(gate.Tokens, 0))
	hold(gate.Tokens, 10*time.Second)
	assert.Equal(t, gate.Tokens, hold(gate.Calls, time.Second))
	assert.Equal(t, gate.Tokens, hold(gate.NoUnit, 10*time.Minute))
	assert.Equal(t, gate.Slots, hold(gate.Slots, time.Second))
}

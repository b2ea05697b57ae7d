package lane_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// price returns what a call on the small lane is charged.
func (w *world) price(d gate.Demand) int {
	call := w.send(w.small(), d)
	defer w.finish(call, lane.Bill{})
	return call.Spent(lane.Bill{})
}

func TestOutputIsGuessedOnlyForAnEstimateWithNoCap(t *testing.T) {
	w := newWorld(lane.Settings{})

	assert.Equal(t, 100+256, w.price(gate.Demand{Input: 100}))
	assert.Equal(t, 100+10, w.price(gate.Demand{Input: 100, Output: 10}))
	assert.Equal(t, 100, w.price(stated(100)))
	assert.Zero(t, w.price(free))
}

func TestGuessAtOutputIsTheMeanOfTheAnswers(t *testing.T) {
	w := newWorld(lane.Settings{})

	w.finish(w.send(w.small(), free), used(0, 10))
	w.finish(w.send(w.small(), free), used(0, 30))

	assert.Equal(t, 100+20, w.price(gate.Demand{Input: 100}))
}

func TestInputIsCorrectedByWhatTheProviderCounted(t *testing.T) {
	for name, tc := range map[string]struct {
		earlier gate.Demand
		counted int
		want    int
	}{
		"up":                  {gate.Demand{Input: 800}, 1800, 2000},
		"down":                {gate.Demand{Input: 800}, 300, 500},
		"fourfold at most":    {gate.Demand{Input: 800}, 100_000, 4000},
		"a quarter at least":  {gate.Demand{Input: 800}, 1, 250},
		"little if tiny":      {gate.Demand{Input: 8}, 34, 1125},
		"not if stated":       {stated(800), 1800, 1000},
		"not by stored input": {gate.Demand{Input: 800, Partial: true}, 1800, 1000},
	} {
		w := newWorld(lane.Settings{})

		w.finish(w.send(w.small(), tc.earlier), used(tc.counted, 0))

		assert.Equal(t, tc.want, w.price(gate.Demand{Input: 1000}), name)
		assert.Equal(t, 1000, w.price(stated(1000)), name)
	}
}

func TestFitIsCorrectedDownButNeverUp(t *testing.T) {
	for counted, want := range map[int]int{300: 500 + 10, 1800: 1000 + 10} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(lane.Settings{Account: lane.Limits{TPM: 9000}, Total: lane.Limits{TPM: 5000}})
			w.finish(w.send(w.small(), gate.Demand{Input: 800}), used(counted, 0))

			cost, capacity := w.small().Fit(gate.Demand{Input: 1000, Output: 10})

			assert.Equal(t, want, cost)
			assert.Equal(t, 5000, capacity)
		})
	}
}

func TestAnythingFitsWithoutATPM(t *testing.T) {
	cost, capacity := newWorld(lane.Settings{}).small().Fit(stated(1e9))

	assert.Zero(t, cost)
	assert.Zero(t, capacity)
}

package route_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/route"
)

// choices routes some calls that end at once, and spells out where they went.
func (w *world) choices(calls int) (names string) {
	for range calls {
		c := chat("a")
		lanes := w.candidates(c)
		best := lanes[0]
		for _, l := range lanes[1:] {
			if w.Prefer(c, l, best) {
				best = l
			}
		}
		w.Take(w.now, c, best)
		names += best.Name().Endpoint
	}
	return names
}

func (w *world) use(policy string, sites ...site) {
	w.policy = policy
	w.configure(sites...)
}

func weighing(weight float64, s site) site {
	s.Weight = weight
	return s
}

func TestPoliciesAreFoundByTheirNames(t *testing.T) {
	assert.Subset(t, route.PolicyNames(), []string{"soonest", "round_robin", "fallback"})
	for _, name := range route.PolicyNames() {
		assert.Equal(t, name, route.PolicyNamed(name).Name)
	}
	assert.True(t, route.PolicyNamed("fallback").InOrder)
	assert.False(t, route.PolicyNamed("soonest").InOrder)
	assert.False(t, route.PolicyNamed("round_robin").InOrder)
	assert.Equal(t, "soonest", route.PolicyNamed("").Name)
}

func TestSoonestPrefersTheLeastLoadForItsWeight(t *testing.T) {
	inWorld(t, []site{keyed("a"), weighing(4, keyed("b"))}, func(t *testing.T, w *world) {
		a, b := w.lanes()
		w.send(a)
		for range 3 {
			w.send(b)
		}
		assert.Equal(t, "bbb", w.choices(3))

		w.send(b)
		w.send(b)
		assert.Equal(t, "aaa", w.choices(3))
	})
}

func TestSoonestTakesTurnsAmongEquals(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		assert.Equal(t, "abab", w.choices(4))
	})
}

func TestRoundRobinGoesByWeightWhateverTheLoad(t *testing.T) {
	inWorld(t, nil, func(t *testing.T, w *world) {
		w.use("round_robin", weighing(2, keyed("a")), keyed("b"))

		w.send(w.first(chat("a")))

		assert.Equal(t, "abaabaaba", w.choices(9))
	})
}

func TestRotationGoesOnUnderNewSettings(t *testing.T) {
	inWorld(t, aAndB, func(t *testing.T, w *world) {
		assert.Equal(t, "a", w.choices(1))

		w.use("round_robin", aAndB...)

		assert.Equal(t, "bab", w.choices(3))
	})
}

func TestLateEndpointHasNoTurnsToMakeUp(t *testing.T) {
	inWorld(t, onlyA, func(t *testing.T, w *world) {
		w.choices(10)

		w.use("round_robin", aAndB...)

		assert.Equal(t, "babab", w.choices(5))
	})
}

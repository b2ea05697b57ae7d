package model_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/model"
)

var never = math.Inf(-1)

// plant searches every kind of rate for evidence that only one limiter explains. It
// returns the guesses that were judged, and the score of them all.
func plant(k *model.Kind, period, phase, total float64) (found []model.Guess, score float64) {
	var guesses []model.Guess
	for _, kind := range model.Rates {
		guesses = append(guesses, kind.Guesses(0, 100, 0)...)
	}
	bound := func(g *model.Guess) float64 {
		if g.Kind == k && g.Period.Meets(point(period)) && g.Phase.Meets(point(phase)) {
			return 0
		}
		return never
	}
	score = model.Search(guesses, total, bound, func(g *model.Guess) float64 {
		found = append(found, *g)
		return math.Log(g.Prior) + bound(g)
	})
	return found, score
}

func TestSearchFindsAPlantedPeriod(t *testing.T) {
	found, score := plant(model.Sliding, 7.3, 0, never)
	require.Len(t, found, 1)
	require.InEpsilon(t, 7.3, found[0].Period.Lo, 2e-4)
	require.InEpsilon(t, 7.3, found[0].Period.Hi, 2e-4)
	require.InDelta(t, math.Log(found[0].Prior), score, 1e-9)
}

func TestSearchFindsAPlantedPhase(t *testing.T) {
	found, _ := plant(model.Fixed, 60, 41.7, never)
	require.Len(t, found, 1)
	require.Equal(t, point(60), found[0].Period)
	require.InDelta(t, 41.7, found[0].Phase.Lo, 0.06)
	require.InDelta(t, 41.7, found[0].Phase.Hi, 0.06)
}

func TestSearchPassesOverWhatIsFarUnderTheTotal(t *testing.T) {
	found, score := plant(model.Fixed, 60, 41.7, 20)
	require.Empty(t, found)
	require.Equal(t, 20.0, score)
}

func TestSearchWithNoEvidenceKeepsTheWholePrior(t *testing.T) {
	// The shares of the kinds that people run.
	for k, share := range map[*model.Kind]float64{model.Bucket: 0.35, model.Sliding: 0.08, model.Fixed: 0.15, model.Slots: 0.2} {
		score := model.Search(k.Guesses(0, math.Inf(1), 0), never,
			func(*model.Guess) float64 { return 0 },
			func(g *model.Guess) float64 { return math.Log(g.Prior) })
		require.InEpsilon(t, share, math.Exp(score), 0.01)
	}
}

func TestALockoutMayLastFromAPeriodTo100Seconds(t *testing.T) {
	covered := point(period)
	for _, g := range model.Lockout.Guesses(period, math.Inf(1), 0) {
		require.Equal(t, point(period), g.Period)
		require.Equal(t, covered.Hi, g.Phase.Lo, "no gap and no overlap")
		covered = covered.Hull(g.Phase)
	}
	require.GreaterOrEqual(t, covered.Hi, 100.0)
}

func TestScoresAddAsProbabilities(t *testing.T) {
	require.InDelta(t, math.Log(0.5), model.AddScores(math.Log(0.2), math.Log(0.3)), 1e-12)
	require.InDelta(t, -2000+math.Ln2, model.AddScores(-2000, -2000), 1e-9, "with no underflow")
	require.Equal(t, never, model.AddScores(never, never))
}

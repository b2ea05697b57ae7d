package model_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
)

const period, phase = 10.0, 3.0

func point(x float64) model.Span { return model.Span{Lo: x, Hi: x} }

func exactly(k *model.Kind, period, phase float64) *model.Guess {
	return &model.Guess{Kind: k, Period: point(period), Phase: point(phase), Meter: ledger.Calls}
}

// fed returns a limiter that has been fed calls at some times.
func fed(g *model.Guess, sends ...float64) *model.State {
	s := g.Limiter(&ledger.Ledger{}, 0)
	for _, at := range sends {
		s.Ledger.Add(at, ledger.Counts{Calls: 1})
	}
	s.Feed(math.Inf(1))
	return &s
}

// randomSends returns the times of calls that come in bursts, with some long gaps.
func randomSends(seed uint64, n int) (sends []float64) {
	rng := rand.New(rand.NewPCG(seed, 0))
	at := 86400.0 // a lane's clock starts a day in
	for range n {
		at += 0.01 + rng.ExpFloat64()*[]float64{0.1, 1, 1, 1, 40}[rng.IntN(5)]/2
		sends = append(sends, at)
	}
	return sends
}

func count(sends []float64, from, to float64) (n float64) {
	for _, at := range sends {
		if from <= at && at < to {
			n++
		}
	}
	return n
}

// reference gives the load at now the plain way, from the calls before it.
func reference(k *model.Kind, period, phase float64, sends []float64, now float64) float64 {
	start := now - math.Mod(now-phase+period, period)
	switch k {
	case model.Bucket:
		emptyAt := 0.0
		for _, at := range sends {
			emptyAt = max(emptyAt, at) + period
		}
		return max(0, emptyAt-now) / period
	case model.Sliding:
		return count(sends, now-period, now)
	case model.Fixed:
		return count(sends, start, now)
	case model.Counter:
		return count(sends, start, now) + count(sends, start-period, start)*(start+period-now)/period
	}
	start = math.Inf(-1)
	for _, at := range append(sends[:len(sends):len(sends)], now) {
		if at >= start+period {
			start = at
		}
	}
	return count(sends, start, now)
}

var kinds = map[string]*model.Kind{
	"bucket": model.Bucket, "opened": model.Opened, "sliding": model.Sliding,
	"fixed": model.Fixed, "counter": model.Counter, "lockout": model.Lockout,
}

func TestEachKindHasTheLoadOfAPlainLimiter(t *testing.T) {
	for name, k := range kinds {
		for seed := range uint64(10) {
			sends, s := randomSends(seed, 100), fed(exactly(k, period, phase))
			for i, at := range sends {
				want := reference(k, period, phase, sends[:i], at)
				require.InDelta(t, want, s.Load(at), 1e-6, "%s, seed %d, call %d", name, seed, i)
				require.InDelta(t, want, fed(exactly(k, period, phase), sends[:i]...).Load(at), 1e-6, "%s, fed at once", name)
				s.Ledger.Add(at, ledger.Counts{Calls: 1})
				s.Feed(at)
			}
		}
	}
}

func TestBoundsHoldEveryLimiterInTheirRange(t *testing.T) {
	for _, name := range []string{"bucket", "sliding", "fixed", "counter"} {
		g := exactly(kinds[name], period, phase)
		if g.Kind == model.Fixed || g.Kind == model.Counter {
			g.Phase = model.Span{Lo: phase - 0.5, Hi: phase + 2}
		} else {
			g.Period = model.Span{Lo: period - 0.5, Hi: period + 2}
		}
		for seed := range uint64(10) {
			sends := randomSends(seed, 100)
			loose, strict := g.Bounds(fed(g, sends...).Ledger, 0.05, 0)
			for i, at := range sends {
				loose.FeedTo(i)
				strict.FeedTo(i)
				load := reference(g.Kind, period, phase, sends[:i], at)
				require.LessOrEqual(t, loose.Load(at), load+1e-6, "%s, seed %d, call %d", name, seed, i)
				require.GreaterOrEqual(t, strict.Load(at), load-1e-6, "%s, seed %d, call %d", name, seed, i)
			}
		}
	}
}

func TestSlotsAreHeldUntilCallsEnd(t *testing.T) {
	g := exactly(model.Slots, 0, 0)
	s := fed(g, 1, 2, 3)
	s.Ledger.Add(100, ledger.Counts{Ended: 1})
	loose, strict := g.Bounds(s.Ledger, 0, 0.5)
	loose.Feed(99.8)
	strict.Feed(99.8)
	require.Equal(t, 3.0, strict.Load(99.8))
	require.Equal(t, 2.0, loose.Load(99.8), "the answer may be on its way")
	s.Feed(100)
	require.Equal(t, 2.0, s.Load(100))
}

func TestALockoutRefusesEverythingAndThenStartsAfresh(t *testing.T) {
	s := fed(exactly(model.Lockout, period, 30), 1, 2)
	s.Ledger.Add(3, ledger.Counts{Refused: 1})
	s.Ledger.Add(20, ledger.Counts{Refused: 1})
	s.Feed(20)
	require.EqualValues(t, model.Locked, s.Load(32.9))
	require.Zero(t, s.Load(33.1), "a refusal in the lockout does not prolong it")
	s.Ledger.Add(34, ledger.Counts{Calls: 1})
	s.Feed(34)
	require.Equal(t, 1.0, s.Load(43.9))
	require.Zero(t, s.Load(44.1))
}

func TestACorrectedLoadReturnsAsItsKindWouldReturnIt(t *testing.T) {
	// Our calls went at 4 and 5, and at 6 the load is said to be 6. Windows on the clock roll at 13.
	for name, loads := range map[string]map[float64]float64{
		"bucket":  {6: 6, 16: 5, 70: 0},
		"opened":  {6: 6, 13.9: 6, 14.1: 0},
		"sliding": {6: 6, 11: 4, 14.5: 1.6, 16: 0},
		"fixed":   {6: 6, 12.9: 6, 13.1: 0},
		"counter": {6: 6, 12.9: 6, 18: 3, 23.1: 0},
	} {
		s := fed(exactly(kinds[name], period, phase), 4, 5)
		s.SetLoad(6, 6)
		for at, want := range loads {
			require.InDelta(t, want, s.Load(at), 1e-6, "%s at %v", name, at)
		}
	}
}

func TestABucketsLevelGoesOnFallingWhenItIsEmpty(t *testing.T) {
	require.InDelta(t, -2, fed(exactly(model.Bucket, period, 0), 1).Level(31), 1e-6)
}

func TestResetIsWhenTheAllowanceReturns(t *testing.T) {
	for name, want := range map[string]float64{"bucket": 24, "opened": 14, "sliding": 15, "fixed": 13, "counter": 13} {
		reset := fed(exactly(kinds[name], period, phase), 4, 5).Reset(5, point(1.9), point(want))
		require.InDelta(t, want, reset.Lo, 1e-6, name)
		require.InDelta(t, want, reset.Hi, 1e-6, name)
	}
	s := fed(exactly(model.Sliding, period, 0), 4, 5)
	require.True(t, s.Reset(5, point(2), point(14)).Meets(point(14)), "some logs give their oldest call")
	require.False(t, s.Reset(5, point(2), point(12)).Meets(point(12)))
}

func TestReopenMovesAWindowThatSomeoneElseOpened(t *testing.T) {
	s := fed(exactly(model.Opened, period, 0), 4, 5)
	s.Reopen(5, period, model.Span{Lo: 10, Hi: 11})
	require.Equal(t, 2.0, s.Load(10.9))
	require.Zero(t, s.Load(11.1))
}

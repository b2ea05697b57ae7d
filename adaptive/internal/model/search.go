package model

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

// A Guess is a range of limiters of one kind, with one meter.
type Guess struct {
	Kind          *Kind
	Period, Phase Span
	Meter         ledger.Meter
	Late          bool    // whether headers are read at a call's end
	Prior         float64 // the probability of the range, before any evidence
	Score         float64 // the logarithm of that times the evidence's likelihood
}

func (g Guess) part(phase Span, share float64) Guess {
	g.Phase = phase
	g.Prior *= share
	return g
}

// middle returns the narrowest range in the middle of g.
func (g Guess) middle() Guess {
	period, phase := math.Sqrt(g.Period.Lo*g.Period.Hi), (g.Phase.Lo+g.Phase.Hi)/2
	g.Period = Span{max(g.Period.Lo, period*(1-resolution/2)), min(g.Period.Hi, period*(1+resolution/2))}
	g.Phase = Span{max(g.Phase.Lo, phase-period*resolution/2), min(g.Phase.Hi, phase+period*resolution/2)}
	return g
}

// Limiter returns the limiter in the middle of the range, with its timing late by jitter.
func (g *Guess) Limiter(l *ledger.Ledger, jitter float64) State {
	return g.state(l, shape{period: math.Sqrt(g.Period.Lo * g.Period.Hi), lead: -jitter})
}

// Bounds returns a limiter that is as loose as any in the range and one that is
// as strict, if the journey varies by jitter and there and back takes up to trip.
func (g *Guess) Bounds(l *ledger.Ledger, jitter, trip float64) (loose, strict State) {
	spread := (g.Phase.Hi - g.Phase.Lo) / 2
	loose = g.state(l, shape{period: g.Period.Lo, spread: spread, lead: jitter, trip: trip})
	return loose, g.state(l, shape{period: g.Period.Hi, spread: -spread, lead: -jitter})
}

func (g *Guess) state(l *ledger.Ledger, s shape) State {
	s.phase = (g.Phase.Lo + g.Phase.Hi) / 2
	return State{Ledger: l, Meter: g.Meter, model: g.Kind.build(s), opened: math.Inf(-1)}
}

const (
	// A range is halved while it holds over 1/grain of the probability, down to
	// a period or a phase that is known to this share of the period.
	grain      = 24
	resolution = 0.001

	// mostSplits bounds the work of a search to a few milliseconds.
	mostSplits = 150

	// A search returns up to so many limiters.
	samples = 32

	// Guesses that score this far under the best are dropped: e^-9 is 1 in 8,000.
	hopeless = 9
)

func (g Guess) halves() (a, b Guess, ok bool) {
	g.Prior /= 2
	a, b = g, g
	if g.Period.Hi > g.Period.Lo*(1+resolution) {
		a.Period.Hi = math.Sqrt(g.Period.Lo * g.Period.Hi)
		b.Period.Lo = a.Period.Hi
		return a, b, true
	}
	a.Phase.Hi = (g.Phase.Lo + g.Phase.Hi) / 2
	b.Phase.Lo = a.Phase.Hi
	return a, b, g.Phase.Hi-g.Phase.Lo > g.Period.Lo*resolution
}

// Search returns the likeliest parts of some ranges, best first, by branch and
// bound. likelihood returns the logarithm of the most that any limiter in a range
// can make of the evidence, so a wide range scores well until it is split.
func Search(guesses []Guess, likelihood func(*Guess) float64) []Guess {
	score := func(g *Guess) { g.Score = math.Log(g.Prior) + likelihood(g) }
	for i := range guesses {
		score(&guesses[i])
	}
	slices.SortStableFunc(guesses, byScore)
	for range mostSplits {
		i := slices.IndexFunc(guesses, func(g Guess) bool { _, _, ok := g.halves(); return ok })
		if i < 0 || !(guesses[i].Score > Total(guesses)-math.Log(grain)) {
			break
		}
		a, b, _ := guesses[i].halves()
		guesses = slices.Delete(guesses, i, i+1)
		for _, half := range []Guess{a, b} {
			score(&half)
			at, _ := slices.BinarySearchFunc(guesses, half, byScore)
			guesses = slices.Insert(guesses, at, half)
		}
	}
	return sample(guesses)
}

// sample stands in for ranges with a few limiters: one for every so much of each
// kind's probability. A range's score is the most that it may hold, and its middle
// shows what it does.
func sample(guesses []Guess) (few []Guess) {
	total := Total(guesses)
	var shares []float64
	last := map[*Kind]int{}
	for _, g := range guesses {
		share := math.Exp(g.Score - total)
		if i, ok := last[g.Kind]; ok && shares[i] < 1.0/samples {
			few[i].Prior *= 1 + share/shares[i]
			shares[i] += share
		} else if g.Score > total-hopeless {
			last[g.Kind] = len(few)
			few = append(few, g.middle())
			shares = append(shares, share)
		}
	}
	return few
}

func byScore(a, b Guess) int { return cmp.Compare(b.Score, a.Score) }

// Total returns the score of some guesses together. The best must be first.
func Total(guesses []Guess) float64 {
	if len(guesses) == 0 {
		return math.Inf(-1)
	}
	var sum float64
	for i := 0; i < len(guesses) && guesses[i].Score > guesses[0].Score-hopeless; i++ {
		sum += math.Exp(guesses[i].Score - guesses[0].Score)
	}
	return guesses[0].Score + math.Log(sum)
}

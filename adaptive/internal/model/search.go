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
	g.Period = Span{max(g.Period.Lo, period*(1-periodResolution/2)), min(g.Period.Hi, period*(1+periodResolution/2))}
	g.Phase = Span{max(g.Phase.Lo, phase-period*phaseResolution/2), min(g.Phase.Hi, phase+period*phaseResolution/2)}
	return g
}

// Limiter returns the limiter in the middle of the range, with its timing late by jitter.
func (g *Guess) Limiter(l *ledger.Ledger, jitter float64) State {
	return g.state(l, shape{period: math.Sqrt(g.Period.Lo * g.Period.Hi), lead: -jitter})
}

// Bounds returns a limiter that is as loose as any in the range and one that is
// as strict, if the journey varies by jitter and there and back takes up to rtt.
func (g *Guess) Bounds(l *ledger.Ledger, jitter, rtt float64) (loose, strict State) {
	spread := (g.Phase.Hi - g.Phase.Lo) / 2
	loose = g.state(l, shape{period: g.Period.Lo, spread: spread, lead: jitter, rtt: rtt})
	return loose, g.state(l, shape{period: g.Period.Hi, spread: -spread, lead: -jitter})
}

func (g *Guess) state(l *ledger.Ledger, s shape) State {
	s.phase = (g.Phase.Lo + g.Phase.Hi) / 2
	return State{Ledger: l, Meter: g.Meter, model: g.Kind.build(s), opened: math.Inf(-1), lockedAt: math.Inf(-1)}
}

const (
	// A range is halved while it holds over 1/grain of the probability, down to
	// a phase or a period that is known to these shares of the period. An error in
	// the period adds up, so it must be the smaller.
	grain            = 20
	phaseResolution  = 1e-3
	periodResolution = 2e-4

	// mostSplits bounds the work of a search to a few milliseconds.
	mostSplits = 60

	// Guesses that score this far under the best are dropped: e^-9 is 1 in 8,000.
	hopeless = 9
)

func (g Guess) wide() bool {
	return g.Period.Hi > g.Period.Lo*(1+periodResolution) || g.Phase.Hi-g.Phase.Lo > g.Period.Lo*phaseResolution
}

func (g Guess) halves() (a, b Guess) {
	g.Prior /= 2
	a, b = g, g
	if g.Period.Hi > g.Period.Lo {
		a.Period.Hi = math.Sqrt(g.Period.Lo * g.Period.Hi)
		b.Period.Lo = a.Period.Hi
	} else {
		a.Phase.Hi = (g.Phase.Lo + g.Phase.Hi) / 2
		b.Phase.Lo = a.Phase.Hi
	}
	return a, b
}

// Search uses up some ranges by branch and bound, a kind and a meter at a time, and
// returns the score of them all. bound returns the logarithm of the most that any
// limiter in a range can make of the evidence, so a wide range scores well until
// it is split. judge is given the limiters that stand in for what is left, and
// returns the score that each really has. Anything far under total is passed over.
func Search(guesses []Guess, total float64, bound, judge func(*Guess) float64) float64 {
	score := func(g Guess) Guess {
		g.Score = math.Log(g.Prior) + bound(&g)
		return g
	}
	for len(guesses) > 0 {
		first := guesses[0]
		ranges := []Guess{score(first)}
		guesses = slices.DeleteFunc(guesses[1:], func(g Guess) bool {
			same := g.Kind == first.Kind && g.Meter == first.Meter
			if same {
				ranges = insert(ranges, score(g))
			}
			return same
		})
		for range mostSplits {
			i := slices.IndexFunc(ranges, Guess.wide)
			if i < 0 || !(ranges[i].Score > max(total, sum(ranges))-math.Log(grain)) {
				break
			}
			a, b := ranges[i].halves()
			ranges = insert(insert(slices.Delete(ranges, i, i+1), score(a)), score(b))
		}
		for _, g := range sample(ranges, max(total, sum(ranges))) {
			total = AddScores(total, judge(&g))
		}
	}
	return total
}

// insert keeps the best first.
func insert(ranges []Guess, g Guess) []Guess {
	i, _ := slices.BinarySearchFunc(ranges, g, func(a, b Guess) int { return cmp.Compare(b.Score, a.Score) })
	return slices.Insert(ranges, i, g)
}

// sample stands in for ranges with one limiter for every 1/grain of a total score.
func sample(ranges []Guess, total float64) (few []Guess) {
	var held float64 // by the last
	for _, g := range ranges {
		share := math.Exp(g.Score - total)
		switch {
		case !(g.Score > total-hopeless):
			return few
		case len(few) == 0 || held >= 1.0/grain:
			few = append(few, g.middle())
			held = share
		default:
			few[len(few)-1].Prior *= 1 + share/held
			held += share
		}
	}
	return few
}

func sum(ranges []Guess) float64 {
	total := math.Inf(-1)
	for i := 0; i < len(ranges) && ranges[i].Score > total-hopeless; i++ {
		total = AddScores(total, ranges[i].Score)
	}
	return total
}

// AddScores returns the score of either of two things.
func AddScores(a, b float64) float64 {
	if math.IsInf(min(a, b), -1) {
		return max(a, b)
	}
	return max(a, b) + math.Log1p(math.Exp(-math.Abs(a-b)))
}

package hidden

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/headers"
)

const (
	// Limiters of under leastWeight are not followed: forty of them make a free risk.
	leastWeight = risk.Free / 40

	// Guesses of under leastPrior are not searched, which halves the work.
	leastPrior = 1.5e-4

	// unnamed scales the prior of a limiter that is not the one that a refusal names.
	unnamed = 0.02

	// lateRate scales the prior of a limit on rate where calls fail after some work: those
	// refuse at the door.
	lateRate = 0.002

	// Calls whose input varies by less than this share tell no meter from another.
	alike = 0.1
)

// hiddenLimits are what an untold limit may count, and how, each with a rough share.
var hiddenLimits = []struct {
	kinds []*model.Kind
	ledger.Meter
	headers.Dimension
	prior float64
}{
	{[]*model.Kind{model.Slots}, ledger.InFlight, headers.Concurrency, 1},
	{model.Rates, ledger.Calls, headers.Requests, 0.8},
	{model.Rates, ledger.Input, headers.InputTokens, 0.06},
	{model.Rates, ledger.Reserved, headers.Tokens, 0.07},
	{model.Rates, ledger.Produced, headers.Tokens, 0.07},
	{[]*model.Kind{model.Bucket}, ledger.Settled, headers.Tokens, 0.07},
	{[]*model.Kind{model.Counter}, ledger.Attempts, headers.Requests, 0.4},
	{[]*model.Kind{model.Sliding}, ledger.Attempts, headers.Requests, 0.2},
	{[]*model.Kind{model.Lockout}, ledger.Calls, headers.Requests, 1},
}

// guesses returns the ranges to search.
func (e *evidence) guesses(named *headers.Limit) (all []model.Guess) {
	total := &e.ledger.Total
	varied := slices.ContainsFunc(e.accepted, func(t trial) bool {
		return t.cost.Calls > 0 && math.Abs(t.cost.Input*total.Calls/total.Input-1) > alike
	})
	for _, l := range hiddenLimits {
		if l.Input > 0 {
			if !varied || e.byCalls {
				continue
			}
			l.Meter = l.Per(l.Price(total) / total.Calls)
		}
		for _, kind := range l.kinds {
			if kind == model.Lockout && e.failed {
				continue // it would explain any outage
			}
			for _, g := range kind.Guesses(0, e.longest(), e.ledger.Time(0)) {
				g.Meter = l.Meter
				g.Prior *= l.prior
				if named != nil && agrees(&g, l.Dimension, named) {
					g.Prior /= unnamed
				}
				if g.Prior <= leastPrior {
					continue
				}
				if e.late && kind != model.Slots {
					g.Prior *= lateRate
				}
				all = append(all, g)
			}
		}
	}
	return all
}

func agrees(g *model.Guess, d headers.Dimension, named *headers.Limit) bool {
	window := named.Window.Seconds()
	if window > 0 && g.Kind != model.Bucket && g.Period != (model.Span{Lo: window, Hi: window}) {
		return false
	}
	return d == named.Dimension || d == headers.InputTokens && named.Dimension == headers.Tokens
}

// infer searches for the limiters that fit the evidence.
func (e *evidence) infer(named *headers.Limit) (b belief) {
	none := e.chance()
	best := none
	b.score = model.Search(e.guesses(named), none, e.likelihood, func(g *model.Guess) float64 {
		total := math.Inf(-1)
		e.pieces(g, func(p piece) {
			if math.Log(g.Prior)+p.score > max(best, total)+math.Log(leastWeight) {
				c := e.candidate(*g, p)
				total = model.AddScores(total, c.guess.Score)
				b.limiters = append(b.limiters, c)
			}
		})
		best = max(best, total)
		return total
	})
	b.none = math.Exp(none - b.score)
	inLastRun := func(t *trial) bool { return !t.hint && t.run == len(e.runs)-1 }
	for i := range b.limiters {
		c := &b.limiters[i]
		c.weight = math.Exp(c.guess.Score - b.score)
		if slices.ContainsFunc(c.explains, inLastRun) {
			b.blame += c.weight
		}
	}
	slices.SortStableFunc(b.limiters, func(a, b candidate) int { return cmp.Compare(b.weight, a.weight) })
	b.limiters = slices.DeleteFunc(b.limiters, func(c candidate) bool { return c.weight < leastWeight })
	if b.none < 1.0/2 && len(b.limiters) > 0 {
		b.explained = b.limiters[0].explains
	}
	if named != nil {
		b.score += math.Log(unnamed)
	}
	return b
}

// candidate returns the limiter in the middle of a guess, with a piece of its capacities.
func (e *evidence) candidate(g model.Guess, p piece) candidate {
	c := candidate{guess: g, state: g.Limiter(e.ledger, e.jitter), capacity: p.Span}
	for _, b := range p.explains {
		c.explains = append(c.explains, b.trial)
	}
	var refused []bound
	asSent := g.Limiter(e.ledger, 0)
	for i := range e.refused {
		t := &e.refused[i]
		if !slices.Contains(c.explains, t) {
			continue
		}
		load := t.load(&asSent)
		if g.Kind == model.Slots {
			load = max(load, t.inFlight)
		}
		certain := g.Kind != model.Lockout && e.alone(t) && load > p.Lo/2
		if load > p.Lo || certain {
			c.capacity.Hi = min(c.capacity.Hi, load)
		}
		refused = append(refused, bound{t, load})
	}
	c.capacity.Lo = max(p.Lo, min(e.highest(&c.state), 2*p.Hi))
	c.guess.Score = math.Log(g.Prior) + p.score - e.misfit(&g, p, refused)
	return c
}

package limit

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	// candidates is how many limiters are followed between two searches.
	candidates = 24

	// longestHidden is the longest period that refusals are searched for.
	longestHidden = 300

	// unnamed scales the prior of a limiter that is not the one that a refusal names.
	unnamed = 0.02

	// Calls whose input varies by less than this share tell no meter from another.
	alike = 0.02
)

// hiddenMeters are what an untold limit may count, each with a rough share.
var hiddenMeters = []struct {
	ledger.Meter
	headers.Dimension
	prior float64
}{
	{ledger.Calls, headers.Requests, 0.8},
	{ledger.Input, headers.InputTokens, 0.06},
	{ledger.Reserved, headers.Tokens, 0.07},
	{ledger.Produced, headers.Tokens, 0.07},
}

// A belief is the limiters that may lie behind some refusals. Its weights add up
// to 1 at first, and fall as calls pass that a limiter might have refused.
type belief struct {
	limiters []candidate
	none     float64 // the weight of there being no limiter at all
	score    float64 // the logarithm of the evidence's likelihood

	blame     float64 // the probability that a limiter made the last refusal
	explained []bound // the refusals that the likeliest limiter made
}

// A candidate is one limiter, with a capacity somewhere in a range.
type candidate struct {
	guess    model.Guess
	state    model.State
	capacity model.Span
	weight   float64
}

// fits returns the chance that a load is within the capacity.
func (c *candidate) fits(load float64) float64 {
	switch {
	case load >= c.capacity.Hi-epsilon:
		return 0
	case load <= c.capacity.Lo:
		return 1
	}
	return math.Log(c.capacity.Hi/load) / math.Log(c.capacity.Hi/c.capacity.Lo)
}

func (b *belief) weight() (sum float64) {
	for i := range b.limiters {
		sum += b.limiters[i].weight
	}
	return sum
}

// guesses returns the ranges to search. Loads are counted in mean calls.
func (e *evidence) guesses(named *headers.Limit) (all []model.Guess) {
	add := func(kind *model.Kind, m ledger.Meter, d headers.Dimension, prior float64) {
		for _, g := range kind.Guesses(0, longestHidden) {
			g.Meter = m
			g.Prior *= prior
			if named != nil && !agrees(&g, d, named) {
				g.Prior *= unnamed
			}
			if g.Prior > 1.5e-4*unnamed && (named != nil || g.Prior > 1.5e-4) {
				all = append(all, g)
			}
		}
	}
	add(model.Slots, ledger.InFlight, headers.Concurrency, 1)
	add(model.Counter, ledger.Attempts, headers.Requests, hiddenMeters[0].prior/2)
	total := &e.ledger.Total
	varied := slices.ContainsFunc(e.accepted, func(t trial) bool { return math.Abs(t.cost.Input*total.Calls/total.Input-1) > alike })
	for _, m := range hiddenMeters {
		if mean := m.Price(total) / total.Calls; m.Input == 0 || varied && mean > 0 {
			for _, kind := range model.Kinds {
				add(kind, m.Per(cmp.Or(mean*m.Input, 1)), m.Dimension, m.prior)
			}
		}
	}
	return all
}

func agrees(g *model.Guess, d headers.Dimension, named *headers.Limit) bool {
	if window := named.Window.Seconds(); window > 0 && g.Kind != model.Bucket && (g.Period.Lo != window || g.Period.Hi != window) {
		return false
	}
	return d == named.Dimension || d == headers.InputTokens && named.Dimension == headers.Tokens
}

// believe searches for the limiters that fit the evidence.
func (e *evidence) believe(named *headers.Limit) belief {
	guesses := model.Search(e.guesses(named), e.likelihood)
	// A range's score is the most that it may hold. Its middle shows what it does.
	guesses = guesses[:min(len(guesses), 2*candidates)]
	for i := range guesses {
		guesses[i] = guesses[i].Middle()
		guesses[i].Score = math.Log(guesses[i].Prior) + e.likelihood(&guesses[i])
	}
	slices.SortStableFunc(guesses, func(a, b model.Guess) int { return cmp.Compare(b.Score, a.Score) })
	none := e.chance(nil, math.Inf(1)).score
	if named != nil {
		none += math.Log(unnamed)
	}
	b := belief{score: addScores(model.Total(guesses), none)}
	b.none = math.Exp(none - b.score)
	var best float64
	for _, g := range guesses {
		e.pieces(&g, func(p piece) {
			weight := g.Prior * math.Exp(p.score-b.score)
			if weight < freeRisk/candidates {
				return
			}
			b.limiters = append(b.limiters, e.candidate(g, p, weight))
			if slices.ContainsFunc(p.explains, func(b bound) bool { return !b.hint && b.run == len(e.runs)-1 }) {
				b.blame += weight
			}
			if weight > best {
				best = weight
				b.explained = slices.Clone(p.explains)
			}
		})
	}
	slices.SortStableFunc(b.limiters, func(a, b candidate) int { return cmp.Compare(b.weight, a.weight) })
	found := b.weight()
	b.limiters = b.limiters[:min(len(b.limiters), candidates)]
	if found > 0 {
		b.blame *= (1 - b.none) / found
		b.scale(1 - b.none)
	}
	if b.none > 0.5 {
		b.explained = nil
	}
	return b
}

// scale makes the limiters' weights add up to a total.
func (b *belief) scale(total float64) {
	factor := total / b.weight()
	for i := range b.limiters {
		b.limiters[i].weight *= factor
	}
}

// candidate returns the limiter in the middle of a guess. The piece gave every
// call the benefit of the doubt; to plan by, each is taken as it was sent.
func (e *evidence) candidate(g model.Guess, p piece, weight float64) candidate {
	c := candidate{guess: g, weight: weight, capacity: p.Span}
	_, c.state = g.Bounds(e.ledger, e.jitter, 0)
	_, s := g.Bounds(e.ledger, 0, 0)
	for i := range e.refused {
		t := &e.refused[i]
		if load := e.refusedLoad(&s, t); load > p.Lo && slices.ContainsFunc(p.explains, func(b bound) bool { return b.trial == t }) {
			c.capacity.Hi = min(c.capacity.Hi, load)
		}
	}
	if g.Kind == model.Bucket {
		c.capacity.Hi -= min((c.capacity.Hi-1)/4, 1+c.capacity.Hi/50)
	}
	c.capacity.Lo = max(p.Lo, e.highest(&c.state))
	return c
}

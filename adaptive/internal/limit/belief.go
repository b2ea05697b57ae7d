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
	candidates = 40

	// longestHidden is the longest period that refusals are searched for.
	longestHidden = 300

	// unnamed scales the prior of a limiter that is not the one that a refusal names.
	unnamed = 0.02

	// Calls whose input varies by less than this share tell no meter from another.
	alike = 0.1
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

	blame     float64  // the probability that a limiter made the last refusal
	explained []*trial // the refusals that the likeliest limiter made
}

// A candidate is one limiter, with a capacity somewhere in a range.
type candidate struct {
	guess    model.Guess
	state    model.State
	capacity model.Span
	weight   float64
	outgrown bool
	explains []*trial
}

// fits returns the chance that a load is within the capacity.
func (c *candidate) fits(load float64) float64 {
	switch {
	case load <= c.capacity.Lo:
		return 1
	case load >= c.capacity.Hi-epsilon:
		return 0
	}
	return math.Log(c.capacity.Hi/load) / math.Log(c.capacity.Hi/c.capacity.Lo)
}

// admits is fits, with a margin under the lowest load that was refused.
func (c *candidate) admits(load float64) float64 {
	ceiling := c.capacity.Hi - epsilon
	if c.guess.Kind == model.Bucket {
		ceiling -= min((ceiling-1)/4, 1+ceiling/50)
	} else if c.guess.Kind == model.Counter {
		ceiling -= min(0.5, ceiling/50)
	}
	if load >= ceiling {
		return 0
	}
	return c.fits(load)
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
		for _, g := range kind.Guesses(0, e.longest, e.ledger.Time(0)) {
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
	total := &e.ledger.Total
	varied := slices.ContainsFunc(e.accepted, func(t trial) bool {
		return t.cost.Calls > 0 && math.Abs(t.cost.Input*total.Calls/total.Input-1) > alike
	})
	for _, m := range hiddenMeters {
		if mean := m.Price(total) / max(1, total.Calls); m.Input == 0 || varied && mean > 0 {
			for _, kind := range model.Rates {
				add(kind, m.Per(cmp.Or(mean*m.Input, 1)), m.Dimension, m.prior)
			}
		}
	}
	add(model.Counter, ledger.Attempts, headers.Requests, hiddenMeters[0].prior/2)
	add(model.Sliding, ledger.Attempts, headers.Requests, hiddenMeters[0].prior/4)
	if !e.failed {
		add(model.Lockout, ledger.Calls, headers.Requests, 1)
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
func (e *evidence) believe(named *headers.Limit) (b belief) {
	none := e.chance(nil, math.Inf(1)).score
	if named != nil {
		none += math.Log(unnamed)
	}
	b.score = none
	b.score = model.Search(e.guesses(named), none, e.likelihood, func(g *model.Guess) float64 {
		total := math.Inf(-1)
		e.pieces(g, func(p piece) {
			if math.Log(g.Prior)+p.score > max(b.score, total, none)+math.Log(freeRisk/candidates) {
				c := e.candidate(*g, p)
				total = model.AddScores(total, c.guess.Score)
				b.limiters = append(b.limiters, c)
			}
		})
		b.score = max(b.score, total)
		return total
	})
	b.none = math.Exp(none - b.score)
	for i := range b.limiters {
		c := &b.limiters[i]
		c.weight = math.Exp(c.guess.Score - b.score)
		if slices.ContainsFunc(c.explains, func(t *trial) bool { return !t.hint && t.run == len(e.runs)-1 }) {
			b.blame += c.weight
		}
	}
	slices.SortStableFunc(b.limiters, func(a, b candidate) int { return cmp.Compare(b.weight, a.weight) })
	b.limiters = slices.DeleteFunc(b.limiters, func(c candidate) bool { return c.weight < freeRisk/candidates })
	if b.none < 1.0/2 {
		b.explained = b.limiters[0].explains
	}
	return b
}

// candidate returns the limiter in the middle of a guess. The piece gave every
// call the benefit of the doubt; here each is taken as it was sent.
func (e *evidence) candidate(g model.Guess, p piece) candidate {
	c := candidate{guess: g, state: g.Limiter(e.ledger, e.jitter)}
	for _, b := range p.explains {
		c.explains = append(c.explains, b.trial)
	}
	hi := p.Hi
	var refused, blurs []float64
	s := g.Limiter(e.ledger, 0)
	for i := range e.refused {
		if t := &e.refused[i]; slices.Contains(c.explains, t) {
			load := e.refusedLoad(&s, t)
			if g.Kind == model.Slots {
				load = max(load, t.crowd)
			}
			blurs = append(blurs, (e.ledger.Between(ledger.Attempts, t.at-e.jitter, t.at+e.jitter)-1)/2)
			if refused = append(refused, load); load > p.Lo {
				hi = min(hi, load)
			}
		}
	}
	c.guess.Score = math.Log(g.Prior) + p.score + e.overlap(&g, refused, blurs, p.Span)
	c.capacity = model.Span{Lo: max(p.Lo, e.highest(&c.state)), Hi: hi}
	return c
}

func (e *evidence) overlap(g *model.Guess, refused, blurs []float64, lenient model.Span) float64 {
	lowest := slices.Min(refused)
	s := g.Limiter(e.ledger, 0)
	type above struct{ load, weight float64 }
	var accepted []above
	highest := lenient.Lo
	for i := range e.accepted {
		t := &e.accepted[i]
		s.FeedTo(t.fed)
		load := s.Load(t.at) + s.Meter.Price(&t.cost)
		if highest = max(highest, load); load >= lowest {
			accepted = append(accepted, above{load, t.weight})
		}
	}
	blur := 0.5 + e.jitter*e.pace
	rarity := make([]float64, len(refused))
	for i, load := range refused {
		var a, r float64
		for _, t := range accepted {
			if t.load >= load {
				a += t.weight
			}
		}
		for _, l := range refused {
			if l <= highest && l >= load {
				r++
			}
		}
		rarity[i] = math.Log1p(a / max(r, 1))
	}
	best := math.Inf(-1)
	for _, capacity := range append(refused, highest+epsilon) {
		var score float64
		for _, a := range accepted {
			if a.load >= capacity {
				score -= a.weight * (math.Ln2 + 2*math.Log1p((a.load-capacity)/blur))
			}
		}
		for i, load := range refused {
			if load < capacity {
				score -= max(math.Ln2+2*math.Log1p((capacity-load)/max(blur, blurs[i])), 1+rarity[i])
			}
		}
		best = max(best, score)
	}
	return best + math.Log(min(1, max(lowest-highest, 0.25)/(lenient.Hi-lenient.Lo)))
}

package hidden

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
)

// Loads here are in mean calls, and scores are the logarithms of probabilities.
const (
	// capacities is the logarithm of the range that a capacity may have, from 1
	// to some 3,000 calls. Each ratio in it is as likely as another.
	capacities = 8

	// Limits of under slowRate calls a second are the rarer the slower.
	slowRate = 0.5

	// So are buckets that take long to drain, by this power, and none takes over
	// slowestDrain times the longest period. Such a one would explain any trouble
	// that comes after some calls.
	drainPower   = 3
	slowestDrain = 3

	// estimateError is the share by which our count of a call's tokens may be off.
	estimateError = 0.15

	// Before any are seen, one call in chanceCalls/chanceRefusals is refused by
	// chance. Both are small, so that a few refusals outweigh them.
	chanceRefusals = 0.1
	chanceCalls    = 20

	// brokenOdds are the odds that any share of the calls is refused by chance.
	brokenOdds = 0.002

	// missedFollower is the likelihood of a refusal that a limiter would not have
	// made, in a run with one that it would.
	missedFollower = 0.02

	// Among so many limiters, one fits any refusals a little better than chance does. A real
	// one gains 2.5 or more in score with each run, so after freeRuns each must gain leastEdge.
	leastEdge = 1.2
	freeRuns  = 6

	// No capacity is known more closely than leastWidth, and no load than leastBlur.
	leastWidth = 0.25
	leastBlur  = 0.5
)

// A bound is a refusal, and the load that a model gives it.
type bound struct {
	*trial
	load float64
}

// A piece is a range of capacities that explain the same refusals: those with a
// higher load. The others came by chance.
type piece struct {
	model.Span
	score    float64
	explains []bound
}

// likelihood returns the score of the evidence under a guess, whatever its capacity.
func (e *evidence) likelihood(g *model.Guess) float64 {
	total := math.Inf(-1)
	e.pieces(g, func(p piece) { total = model.AddScores(total, p.score) })
	return total
}

// pieces yields the capacities that a guess may have. Every call gets the benefit
// of the doubt: one that passed is weighed loosely, and one that did not strictly.
func (e *evidence) pieces(g *model.Guess, yield func(piece)) {
	loose, strict := g.Bounds(e.ledger, e.jitter, e.rtt)
	e.bounds = e.bounds[:0]
	for i := range e.refused {
		t := &e.refused[i]
		load := t.load(&strict) + e.ledger.Between(g.Meter.UpFront(), t.at, t.at+e.jitter) // with those that overtook it
		switch {
		case g.Kind == model.Slots:
			load = max(load, t.inFlight)
		case load < g.Meter.Price(&t.cost)+model.Epsilon:
			load = 0 // an empty limiter refuses nothing
		case g.Meter.Input > 0:
			load += estimateError * math.Sqrt(max(0, load-1))
		}
		e.bounds = append(e.bounds, bound{t, load})
	}
	slices.SortFunc(e.bounds, func(a, b bound) int { return cmp.Compare(a.load, b.load) })
	lo := max(1, e.highest(&loose))
	if g.Meter.Input > 0 {
		lo = max(lo, 2) // under that, tokens would only tell large calls from small
	}
	missed := e.noMisses()
	for i, b := range e.bounds {
		capacity := model.Span{Lo: lo, Hi: b.load}
		if prior := e.prior(g, capacity); prior > 0 {
			claimed := max(0, float64(len(e.runs))-missed.runs-freeRuns)
			yield(piece{capacity, missed.score + math.Log(prior) - leastEdge*claimed, e.bounds[i:]})
			lo = b.load
		}
		missed.add(e, b.trial)
	}
}

// prior returns the probability that a guess has a capacity in some range.
func (e *evidence) prior(g *model.Guess, capacity model.Span) float64 {
	if capacity.Hi <= capacity.Lo+model.Epsilon || capacity.Hi >= model.Locked {
		return 0
	}
	prior := math.Log(capacity.Hi/capacity.Lo) / capacities * min(1, capacity.Hi/g.Period.Lo/slowRate)
	if g.Kind != model.Bucket {
		return prior
	}
	drain := capacity.Lo * g.Period.Lo
	if drain >= slowestDrain*e.longest() || capacity.Hi*g.Period.Hi <= 2*e.jitter {
		return 0
	}
	return prior * min(1, math.Pow(e.longest()/2/drain, drainPower))
}

// misfit returns what a limiter loses of a piece's score once the calls are taken as they
// were sent. Accepted and refused loads may then overlap, which is the less likely
// the further they do. refused are the refusals that it explains.
func (e *evidence) misfit(g *model.Guess, p piece, refused []bound) float64 {
	lowest := slices.MinFunc(refused, func(a, b bound) int { return cmp.Compare(a.load, b.load) }).load
	highest := p.Lo
	var accepted []bound // in the overlap
	s := g.Limiter(e.ledger, 0)
	for i := range e.accepted {
		b := bound{&e.accepted[i], e.accepted[i].load(&s)}
		highest = max(highest, b.load)
		if b.load >= lowest {
			accepted = append(accepted, b)
		}
	}
	blur := leastBlur + e.jitter*e.pace
	blurs, rarities := make([]float64, len(refused)), make([]float64, len(refused))
	for i, r := range refused {
		neighbours := e.ledger.Between(ledger.Attempts, r.at-e.jitter, r.at+e.jitter) - 1
		blurs[i] = max(blur, neighbours/2)
		rarities[i] = 1 + math.Log1p(passesPerRefusal(accepted, refused, model.Span{Lo: r.load, Hi: highest}))
	}
	wrongSide := func(by, blur float64) float64 { return math.Ln2 + 2*math.Log1p(by/blur) }
	least := math.Inf(1)
	for _, capacity := range append(refused, bound{load: highest + model.Epsilon}) {
		var loss float64
		for _, a := range accepted {
			if a.load >= capacity.load {
				loss += a.weight * wrongSide(a.load-capacity.load, blur)
			}
		}
		for i, r := range refused {
			if r.load < capacity.load {
				loss += max(wrongSide(capacity.load-r.load, blurs[i]), rarities[i])
			}
		}
		least = min(least, loss)
	}
	return least - math.Log(min(1, max(lowest-highest, leastWidth)/(p.Hi-p.Lo)))
}

// passesPerRefusal returns the odds that a call with one of some loads was accepted.
func passesPerRefusal(accepted, refused []bound, loads model.Span) float64 {
	var passes, refusals float64
	for _, a := range accepted {
		if a.load >= loads.Lo {
			passes += a.weight
		}
	}
	for _, r := range refused {
		if loads.Lo <= r.load && r.load <= loads.Hi {
			refusals++
		}
	}
	return passes / max(1, refusals)
}

// misses are refusals that no limiter is to explain. Each makes the next likelier.
type misses struct {
	runs, hints float64
	score       float64
}

func (e *evidence) noMisses() misses {
	for i := range e.runs {
		e.runs[i].missed = 0
	}
	return misses{}
}

func (m *misses) add(e *evidence, t *trial) {
	if t.hint {
		m.hints++
		m.score += math.Log(m.hints / (e.hints + 1))
		return
	}
	r := &e.runs[t.run]
	if r.missed+t.weight < r.weight {
		r.missed += t.weight
		m.score += t.weight * math.Log(missedFollower)
		return
	}
	// The whole run was an outage, and one outage in n lasts for n calls or more.
	m.score -= r.missed * math.Log(missedFollower)
	sends := e.sends
	if e.failed && m.runs > 0 {
		sends = e.troubled // failures come in bad spells, whatever the record before
	}
	m.score += math.Log((m.runs + chanceRefusals) / (sends + chanceCalls) / (r.length * (r.length + 1)))
	m.runs++
}

// chance returns the score of there being no limiter. Either refusals are rare and come
// in outages, or the provider is so broken that each call is the toss of a coin.
func (e *evidence) chance() float64 {
	outages := e.unexplained(nil, math.Inf(1)).score
	if len(e.runs) <= freeRuns {
		return outages
	}
	refused := e.refusals()
	accepted := max(0, e.troubled-refused)
	coin := logFactorial(refused) + logFactorial(accepted) - logFactorial(refused+accepted+1)
	return model.AddScores(outages, math.Log(brokenOdds)+coin)
}

func logFactorial(n float64) float64 {
	log, _ := math.Lgamma(n + 1)
	return log
}

// unexplained returns the misses of the refusals before some time, but for some.
func (e *evidence) unexplained(explained []*trial, before float64) misses {
	missed := e.noMisses()
	for i := range e.refused {
		if t := &e.refused[i]; t.at < before && !slices.Contains(explained, t) {
			missed.add(e, t)
		}
	}
	return missed
}

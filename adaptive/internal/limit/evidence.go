package limit

import (
	"cmp"
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
)

const (
	// samples is how many accepted calls are judged, beside those next to a refusal.
	samples    = 64
	neighbours = 1

	// capacities is the logarithm of the range that a capacity may have, from 1
	// to some 3,000 calls. Each ratio in it is as likely as another.
	capacities = 8

	// Limits of under slowRate calls a second are the rarer the slower.
	slowRate = 0.5

	// Before any are seen, one call in chanceCalls/chanceRefusals is refused by
	// chance. Both are small, so that a few refusals outweigh them.
	chanceRefusals = 0.1
	chanceCalls    = 20

	// missedFollower is the likelihood of a refusal that a limiter would not have
	// made, after one that it would.
	missedFollower = 0.02
)

// A trial is a call that was accepted or refused: a bound on the capacity.
type trial struct {
	at     float64
	fed    int // the ledger's entries before it
	cost   ledger.Tally
	crowd  float64 // of a failure: the calls in flight, with those that failed too
	run    int     // of a refusal: its index in runs
	weight float64
	hint   bool // it is no call, but a time at which a reply said that one would be refused
}

// evidence is what a lane's calls since some time say of its limiter.
type evidence struct {
	ledger            *ledger.Ledger
	jitter, trip      float64
	accepted, refused []trial // in order of time
	runs              []run
	pace              float64
	sends, hints      float64
	longest           float64
	troubled          float64
	failed            bool

	bounds []bound // scratch space
}

// A run is refusals with no call accepted between them.
type run struct {
	length int // refusals
	trials int // those of them that were kept
	paid   float64
	missed int // those that the capacity being scored does not explain
}

// A bound is a refusal, and the load that a model gives it.
type bound struct {
	*trial
	load float64
}

func gather(l *ledger.Ledger, p *Path, since, now float64, refusals []Refusal) *evidence {
	e := &evidence{ledger: l, jitter: p.Jitter(), trip: p.Trip()}
	first := l.Find(since)
	e.pace = p.Pace(l, now)
	e.sends = ledger.Attempts.Price(&l.Total) - ledger.Attempts.Price(l.Before(first))
	e.troubled = l.Between(ledger.Attempts, refusals[0].At, now)
	e.failed = slices.ContainsFunc(refusals, func(r Refusal) bool { return r.Failed })
	if e.longest = longestHidden; e.failed {
		e.longest = 60
	}
	stride := math.Ceil(e.sends / samples)
	for i, r := range refusals {
		if i == 0 || l.Between(ledger.Calls, refusals[i-1].At, r.At) >= 1 {
			e.runs = append(e.runs, run{})
		}
		n := len(e.runs) - 1
		e.runs[n].length += 1 + r.repeats
		e.runs[n].trials++
		e.refused = append(e.refused, trial{at: r.At, cost: r.Cost, crowd: r.Crowd, run: n, weight: float64(1 + min(r.repeats, 8))})
		// Waits are rounded up to a second.
		if at := r.At + r.Wait - 1; at > r.At+e.trip && at < now && (i+1 == len(refusals) || refusals[i+1].At > r.At+e.trip) {
			e.refused = append(e.refused, trial{at: at, cost: r.Cost, hint: true})
			e.hints++
		}
	}
	slices.SortFunc(e.refused, func(a, b trial) int { return cmp.Compare(a.at, b.at) })
	edges := []float64{l.Before(l.Find(now - p.slow)).Calls} // counts of calls near which all are judged
	for i := range e.refused {
		t := &e.refused[i]
		t.fed = l.Find(math.Nextafter(t.at, 0))
		edges = append(edges, l.Before(t.fed).Calls)
	}
	slices.Sort(edges)
	last := l.Before(first).Calls - 1
	for i := first; i < l.Find(now-p.slow); i++ {
		count, calls := l.Before(i).Calls, l.Before(i+1).Calls-l.Before(i).Calls
		for len(edges) > 1 && edges[0] < count-neighbours {
			edges = edges[1:]
		}
		if calls >= 1 && (count >= last+stride || count >= edges[0]-neighbours) {
			t := trial{at: l.Until(i), fed: i, weight: min(count-last, stride), cost: l.Before(i+1).Plus(*l.Before(i), -1)}
			if l.Time(i) < t.at {
				t.fed, t.cost = i+1, ledger.Tally{}
			}
			e.accepted = append(e.accepted, t)
			last = count
		}
	}
	return e
}

// highest returns the highest load at which a call was accepted.
func (e *evidence) highest(s *model.State) (most float64) {
	for i := range e.accepted {
		t := &e.accepted[i]
		s.FeedTo(t.fed)
		most = max(most, s.Load(t.at)+s.Meter.Price(&t.cost))
	}
	return most
}

// refusedLoad returns the load of a refusal, with the calls that may have overtaken it.
func (e *evidence) refusedLoad(s *model.State, t *trial) float64 {
	s.FeedTo(t.fed)
	return s.Load(t.at) + s.Meter.Price(&t.cost)
}

// A piece is a range of capacities that explain the same refusals: those with a
// higher load. The others came by chance.
type piece struct {
	model.Span
	score    float64
	explains []bound
}

// pieces yields the capacities that a guess may have.
func (e *evidence) pieces(g *model.Guess, yield func(piece)) {
	loose, strict := g.Bounds(e.ledger, e.jitter, e.trip)
	e.bounds = e.bounds[:0]
	for i := range e.refused {
		t := &e.refused[i]
		load := e.refusedLoad(&strict, t) + e.ledger.Between(g.Meter.UpFront(), t.at, t.at+e.jitter)
		if g.Kind == model.Slots {
			load = max(load, t.crowd)
		} else if load < g.Meter.Price(&t.cost)+epsilon {
			load = 0
		} else if g.Meter.Input > 0 {
			load += 0.15 * math.Sqrt(max(0, load-1))
		}
		e.bounds = append(e.bounds, bound{t, load})
	}
	slices.SortFunc(e.bounds, func(a, b bound) int { return cmp.Compare(a.load, b.load) })
	lo := max(1, e.highest(&loose))
	if g.Meter.Input > 0 {
		lo = max(lo, 2)
	}
	missed := e.noMisses()
	for i, b := range e.bounds {
		if b.load > lo+epsilon && b.load < model.Locked && (g.Kind != model.Bucket || b.load*g.Period.Hi > 2*e.jitter && lo*g.Period.Lo < 3*e.longest) {
			prior := math.Log(b.load/lo) / capacities * min(1, b.load/g.Period.Lo/slowRate)
			if g.Kind == model.Bucket {
				prior = math.Log(b.load/lo) / capacities * min(1, b.load/g.Period.Lo/slowRate) * min(1, math.Pow(e.longest/2/(lo*g.Period.Lo), 3))
			}
			yield(piece{model.Span{Lo: lo, Hi: b.load}, missed.score + math.Log(prior), e.bounds[i:]})
			lo = b.load
		}
		missed.add(e, b.trial)
	}
}

// likelihood returns the logarithm of the likelihood of the evidence under a guess.
func (e *evidence) likelihood(g *model.Guess) float64 {
	total := math.Inf(-1)
	e.pieces(g, func(p piece) { total = model.AddScores(total, p.score) })
	return total
}

// misses are refusals that no limiter is to explain. Each makes the next likelier.
type misses struct {
	runs, hints float64
	score       float64
}

func (e *evidence) noMisses() misses {
	for i := range e.runs {
		e.runs[i].missed = 0
		e.runs[i].paid = 0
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
	if r.missed++; r.missed < r.trials {
		m.score += t.weight * math.Log(missedFollower)
		r.paid += t.weight
		return
	}
	// The whole run was an outage, and one outage in n lasts for n calls or more.
	n := float64(r.length)
	m.score -= r.paid * math.Log(missedFollower)
	sends := e.sends
	if m.runs > 0 && e.failed {
		sends = e.troubled
	}
	m.score += math.Log((m.runs + chanceRefusals) / (sends + chanceCalls) / (n * (n + 1)))
	m.runs++
}

// chance returns the misses of the refusals before some time that are not explained.
func (e *evidence) chance(explained []*trial, before float64) misses {
	missed := e.noMisses()
	for i := range e.refused {
		t := &e.refused[i]
		if t.at < before && !slices.Contains(explained, t) {
			missed.add(e, t)
		}
	}
	return missed
}

// clustered reports whether refusals come in runs more often than chance has them do.
func (e *evidence) clustered() bool {
	var long float64
	for _, r := range e.runs {
		if r.length > 1 {
			long++
		}
	}
	runs := float64(len(e.runs))
	byChance := runs * runs / e.sends
	return long > byChance+3*math.Sqrt(byChance)+1
}

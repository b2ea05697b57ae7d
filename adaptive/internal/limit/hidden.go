// Package limit follows a provider's limits: those that its headers tell, and
// those that only its refusals reveal. Package adaptive gives the method.
package limit

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	epsilon = 1e-9

	// So many refusals are kept as evidence, and so many of one run.
	mostRefusals = 32
	longestRun   = 4

	// refusalPrice is the calls that a refusal is worth. Raising it trades pace
	// for fewer refusals.
	refusalPrice = 3

	// lifetime is how long a limit is expected to last, in seconds. With
	// highestPrice, it has even the slowest lane try for more every 70 s.
	lifetime = 1500

	// changeOdds are the odds that a limit has fallen at a given refusal.
	changeOdds = 0.01

	// The search is made again when calls that passed leave this share of the
	// limiters' weight.
	outdated = 0.35

	// Under this blame a refusal counts as chance, and after so many runs of
	// those, chance is expected.
	leastBlame = 0.25
	chanceRuns = 3
)

// A Refusal is a call that was turned away, or that failed and may have been.
type Refusal struct {
	At     float64 // when it was sent
	Cost   ledger.Tally
	Wait   float64        // that the reply asked for
	Named  *headers.Limit // that the reply blamed
	Failed bool
	Alone  bool
	Crowd  float64 // of a failure: the most calls that were in flight with it

	repeats int // earlier refusals of its run that it stands for
}

// Hidden follows the limit, if any, behind the refusals that no header explains.
type Hidden struct {
	Ledger *ledger.Ledger
	Path   *Path

	refusals []Refusal
	since    float64 // when the evidence begins
	unjudged int     // refusals since the last search
	stale    bool    // whether a search is due

	belief
	changes    float64
	runs       float64
	doubted    float64 // when the last refusal that it put down to chance was sent
	chances    float64 // the runs that it put down to chance
	punishment float64
	probed     float64
	dearer     float64
	sudden     bool
	lockout    float64
	survived   float64
	backoff    float64
	runStart   float64 // of the last run

	quiet    float64 // nothing goes before this, so that the calls on their way can tell
	price    float64 // of a refusal, in seconds
	patience patience
	crowd    crowd
}

// Active reports whether there has been a refusal in living memory.
func (h *Hidden) Active(now float64) bool {
	if n := len(h.refusals); n > 0 && now > h.refusals[n-1].At+ledger.Memory {
		*h = Hidden{Ledger: h.Ledger, Path: h.Path}
	}
	return len(h.refusals) > 0
}

// Refuse takes in a refusal, given the chance that the call was thought to have.
// It reports whether chance is the likelier cause, and whether that was expected.
func (h *Hidden) Refuse(now, lastSent float64, r Refusal, chance float64) (doubted, expected bool) {
	if h.Active(now); r.At < h.since {
		return false, false
	}
	if r.Failed && !slices.ContainsFunc(h.refusals, func(r Refusal) bool { return r.Failed }) {
		h.sudden = h.Ledger.Time(0) < now-paceSpan
	}
	i, _ := slices.BinarySearchFunc(h.refusals, r.At, func(r Refusal, at float64) int { return cmp.Compare(r.At, at) })
	inRun := func(back int) bool { return i >= back && h.noneAccepted(h.refusals[i-back].At, r.At) }
	foreseen := chance < 1-leastBlame
	expected = !foreseen && h.chances >= chanceRuns && !inRun(2)
	doubted = expected || r.Alone || h.doubted > 0 && h.noneAccepted(h.doubted, r.At)
	if h.crowd.rate > 0 {
		expected, doubted = !inRun(2), r.Failed && inRun(2)
		if r.At > h.crowd.cutAt && !inRun(1) {
			h.crowd.cut(now, 0)
		}
	}
	if !inRun(1) {
		h.runStart = r.At
		h.backoff = 0
	} else if !foreseen && !doubted && !r.Failed && h.unjudged == 0 {
		// The belief was wrong twice running, so it is not to be leaned on.
		h.backoff = min(max(2*h.backoff, h.price), 16)
		h.quiet = now + h.backoff
	}
	if inRun(longestRun) || h.unjudged >= 2*longestRun && i > 0 {
		r.repeats = h.refusals[i-1].repeats + 1
		h.refusals[i-1] = r
	} else {
		h.refusals = slices.Insert(h.refusals, i, r)
	}
	if h.unjudged++; !expected && !(r.Failed && h.chances >= chanceRuns && !foreseen) || float64(h.unjudged) > h.chances/2 {
		h.stale = true
	}
	if !expected && !(doubted && r.Failed) {
		h.quiet = max(h.quiet, lastSent+h.Path.Trip(), now+min(h.Path.slow, h.Path.Jitter()))
	}
	for len(h.refusals) > mostRefusals || len(h.refusals) > mostRefusals/2 && h.refusals[0].At < now-longestHidden || h.refusals[0].At < min(r.At, now-ledger.Memory) {
		h.since = h.refusals[0].At
		h.refusals = h.refusals[1:]
	}
	return doubted, expected
}

func (h *Hidden) noneAccepted(from, to float64) bool {
	return h.Ledger.Between(ledger.Calls, from, to) < 1
}

// Merge makes h hold the refusals of several others, whose calls are in its ledger.
func (h *Hidden) Merge(others []*Hidden) {
	*h = Hidden{Ledger: h.Ledger, Path: h.Path, stale: true}
	for _, o := range others {
		h.refusals = append(h.refusals, o.refusals...)
		h.runStart = max(h.runStart, o.runStart)
	}
	slices.SortFunc(h.refusals, func(a, b Refusal) int { return cmp.Compare(a.At, b.At) })
	if extra := len(h.refusals) - mostRefusals; extra > 0 {
		h.since = h.refusals[extra-1].At
		h.refusals = h.refusals[extra:]
	}
}

// search brings the belief up to date.
func (h *Hidden) search(now float64) {
	last := h.refusals[len(h.refusals)-1]
	e := gather(h.Ledger, h.Path, h.since, now, h.refusals)
	b := e.believe(last.Named)
	if h.unjudged > 0 && b.blame < 1-leastBlame {
		e, b = h.sinceChange(now, e, b)
	}
	h.belief = b
	h.survived = 1
	h.chances = e.chance(b.explained, math.Inf(1)).runs
	if h.doubted = 0; b.blame < leastBlame {
		h.doubted = last.At
	}
	if h.crowd.rate == 0 && (h.changes >= 2 || h.chances >= chanceRuns && h.chances > float64(len(e.runs))/4) && e.clustered() && !(h.sudden && e.failed) && now > h.crowd.banned {
		h.crowd.cut(now, h.Path.Pace(h.Ledger, now))
		h.changes = 0
	} else if h.chances <= float64(len(e.runs))/8 && len(e.runs) > 8 {
		h.crowd.rate = 0
	}
	h.appraise(now)
	h.runs = 0
	for _, r := range e.runs {
		h.runs += float64(r.length)
	}
	h.stale = false
	h.unjudged = 0
	if debug != nil {
		debug(now, h, e)
	}
}

var debug func(float64, *Hidden, *evidence)

// sinceChange asks whether the last runs of refusals are better explained by a
// new limit than by chance, and if so forgets what came before.
func (h *Hidden) sinceChange(now float64, e *evidence, b belief) (*evidence, belief) {
	least, odds := 2, changeOdds
	if h.refusals[len(h.refusals)-1].Failed {
		least, odds = 6, changeOdds*changeOdds
	}
	for runs := least; runs <= len(e.runs); runs *= 3 {
		first := e.refused[slices.IndexFunc(e.refused, func(t trial) bool { return t.run == len(e.runs)-runs })].at
		i := slices.IndexFunc(h.refusals, func(r Refusal) bool { return r.At >= first })
		recent := gather(h.Ledger, h.Path, first, now, h.refusals[i:])
		changed := recent.believe(h.refusals[len(h.refusals)-1].Named)
		byChance := e.chance(b.explained, math.Inf(1)).score - e.chance(b.explained, first).score
		if changed.score+math.Log(changed.blame*odds) > byChance {
			h.changes = h.changes*math.Exp((h.since-first)/120) + 1.2
			h.since = first
			h.refusals = h.refusals[i:]
			return recent, changed
		}
	}
	return e, b
}

// Surprise returns how ill the last search explained the refusals, as minus the
// logarithm of their likelihood, and how many runs of them there were.
func (h *Hidden) Surprise() (surprise, runs float64) {
	if h.crowd.rate > 0 || h.changes > 1 && h.runs < 8 {
		return 10 * h.runs, h.runs
	}
	return -h.score, h.runs
}

// Chance returns the chance that a call would be accepted now.
func (h *Hidden) Chance(now float64, cost *ledger.Tally) float64 {
	if !h.Active(now) {
		return 1
	}
	if h.stale && now >= h.quiet {
		h.search(now)
	}
	for i := range h.limiters {
		h.limiters[i].state.Feed(now)
	}
	return h.chance(now, cost)
}

func (h *Hidden) load(c *candidate, t float64, cost *ledger.Tally) float64 {
	load := c.state.Load(t)
	if load == 0 {
		return 0 // a call that fits no empty limiter must go, and be told so
	}
	return load + c.state.Meter.Price(cost)
}

func (h *Hidden) chance(t float64, cost *ledger.Tally) float64 {
	last := &h.refusals[len(h.refusals)-1]
	fits, all := h.none+1e-300, h.none+1e-300
	for i := range h.limiters {
		if c := &h.limiters[i]; c.weight > 0 {
			fits += c.weight * c.admits(h.load(c, t, cost))
			all += c.weight
		}
	}
	chance := min(fits/all, 1)
	if h.unjudged == 0 && !last.Failed && h.noneAccepted(last.At, t) {
		// If it was an outage, it is as likely as not to last as long again. One
		// of failures is the circuit breaker's to wait out.
		began := h.runStart - max(h.Path.Trip(), 0.25)
		chance *= 1 - (1-h.blame)*(last.At-began)/(t-began)
	}
	return chance
}

// appraise sets the price of a refusal: the time for some calls at the rate that is
// believed, and any that the limiter takes as a punishment.
func (h *Hidden) appraise(now float64) {
	pace := math.Log(max(h.Path.Pace(h.Ledger, now), epsilon))
	rate, lockout := h.none*pace, 0.0
	var locks float64
	all := h.none + h.weight()
	for i := range h.limiters {
		c := &h.limiters[i]
		c.state.Feed(now)
		switch c.guess.Kind {
		case model.Slots:
			rate += c.weight * pace / 50
			all -= c.weight * 49 / 50
		case model.Bucket:
			rate -= c.weight * math.Log(c.guess.Period.Hi)
		case model.Lockout:
			lockout += c.weight * c.guess.Phase.Hi
			locks += c.weight
			fallthrough
		default:
			rate += c.weight * math.Log(c.capacity.Lo/c.guess.Period.Hi)
		}
	}
	if last := &h.refusals[len(h.refusals)-1]; h.unjudged > 0 {
		h.Path.charge(last.At, last.Wait, func(t float64) float64 { return h.chance(t, &last.Cost) })
	}
	h.price = h.Path.price(min(refusalPrice/math.Exp(rate/all), 0.3+(now-h.Ledger.Time(0))/8))
	h.punishment = h.Path.penalty
	h.dearer = 1
	if last := &h.refusals[len(h.refusals)-1]; h.noneAccepted(last.At, now) {
		h.dearer = min(1+float64(last.repeats)/2, 3)
	}
	if h.lockout = 0; locks > 1.0/2 {
		h.lockout = lockout
		h.price += lockout
		h.punishment += lockout
	}
}

// Delay returns how long a call should wait, and for what.
func (h *Hidden) Delay(now float64, cost *ledger.Tally) (wait float64, reason string) {
	switch {
	case !h.Active(now):
		return 0, ""
	case now < h.quiet:
		return h.quiet - now, "probe"
	}
	h.Chance(now, cost)
	if wait = h.crowd.delay(now); h.crowd.rate > 0 {
		return wait, "rate"
	}
	wait = h.patience.wait(now, h.price*h.dearer, 0, func(t float64) float64 { return h.chance(t, cost) })
	last := h.refusals[len(h.refusals)-1].At
	interval := min(max(80*h.price, 15), 80) + 20*h.punishment
	if h.refusals[0].At == h.runStart && h.noneAccepted(last, now) {
		interval = min(interval, max(9, 0.9*(last-h.runStart)))
	}
	wait = min(wait, max(h.probed, last)+interval-now)
	if check := h.runStart + h.lockout/4; h.lockout > 0 && max(h.probed, last) < check && h.noneAccepted(last, now) {
		wait = min(wait, check-now)
	}
	switch c := h.likeliest(); {
	case c == nil:
		return wait, "hold"
	case c.guess.Kind == model.Slots:
		return wait, "concurrency"
	case c.guess.Kind == model.Bucket:
		return wait, "rate"
	}
	return wait, "window"
}

// Send takes in a call that is about to enter the ledger, and returns its chance.
// It counts as accepted until it is refused.
func (h *Hidden) Send(now float64, cost *ledger.Tally) (chance float64) {
	if chance = h.Chance(now, cost); !h.Active(now) {
		return 1
	}
	if h.crowd.sent = now; h.crowd.rate > 0 {
		return 1
	}
	h.patience.spend(now, h.price*h.dearer, chance)
	h.dearer = 1
	if chance < 1-leastBlame {
		h.quiet = now + h.Path.consent()
	}
	if chance < 1.0/2 {
		h.probed = now
	}
	fits, all := h.none, h.none
	for i := range h.limiters {
		c := &h.limiters[i]
		load := h.load(c, now, cost)
		if c.guess.Kind == model.Slots && h.Path.slow > slowestTrip/4 && load > c.capacity.Lo-epsilon && (c.outgrown || c.admits(load) == 0) && c.weight > h.weight()/2 {
			c.outgrown = true
			c.capacity = model.Span{Lo: load, Hi: 2*load + 1}
		}
		fits += c.weight * c.fits(load)
		all += c.weight
		c.weight *= c.admits(load)
		c.capacity.Lo = max(c.capacity.Lo, load)
	}
	if h.survived *= fits / all; h.survived < outdated && h.weight() > freeRisk*h.none && h.weight() > 0 {
		h.stale = true
	}
	return chance
}

// likeliest returns the likeliest limiter, or nil if there is likely none.
func (h *Hidden) likeliest() *candidate {
	if h.weight() <= h.none {
		return nil
	}
	best := &h.limiters[0]
	for i := range h.limiters {
		if h.limiters[i].weight > best.weight {
			best = &h.limiters[i]
		}
	}
	return best
}

// Limit returns the likeliest limit, and the calls a second that it sustains.
func (h *Hidden) Limit(now float64) (l headers.Limit, rate float64, ok bool) {
	c := h.likeliest()
	if c == nil || !h.Active(now) {
		return l, 0, false
	}
	c.state.Feed(now)
	meter, period := &c.state.Meter, c.guess.Period.Hi
	capacity := min(c.capacity.Lo, math.Ceil(c.capacity.Hi)-1)
	left := capacity - c.state.Load(now)
	unit := cmp.Or(meter.Input, 1)
	switch {
	case c.guess.Kind == model.Slots:
		l.Dimension = headers.Concurrency
	case meter.Cap+meter.Output > 0:
		l.Dimension = headers.Tokens
	case meter.Input > 0:
		l.Dimension = headers.InputTokens
	}
	if c.guess.Kind == model.Bucket {
		capacity, period = paceSpan/period, paceSpan
	}
	l.Name = "inferred"
	l.Window = time.Duration(period * float64(time.Second)).Round(time.Millisecond)
	l.Limit, l.HasLimit = int64(math.Round(capacity/unit)), true
	l.Remaining, l.HasRemaining = int64(max(0, left/unit)), c.guess.Kind != model.Bucket
	return l, capacity / period, true
}

package adaptive

import (
	"math"

	"github.com/llmpace/llmpace/headers"
)

// A reading is one of the provider's meters as a reply showed it. It tells the
// state when the request arrived, which may be minutes before the reply does.
type reading struct {
	seq       uint64
	at        float64 // when the request was sent
	total     tally   // the ledger's, with that request
	own       tally   // that request; zero if it was refused
	charged   bool    // whether it added to the meter
	remaining float64
	grain     float64 // what remaining is rounded to
	whole     span    // when the limit will be whole again; zero if not told
}

// A gauge mirrors one limit that headers report. What is left now is what the
// newest reading showed, plus what has come back since, less what was sent since.
type gauge struct {
	dimension headers.Dimension
	name      string
	limit     float64
	stated    bool // whether headers name the window
	resets    bool // whether they give a reset
	born      float64
	seen      float64

	tariffs []tariff
	shapes  []shape
	shape   *shape // the best guesses
	tariff  int
	anchor  reading // the newest
	base    reading // the start of the stretch to be judged next

	// What the best guesses leave unexplained.
	bias  float64 // charge, as a share of ours
	drift float64 // charge per second, by others
	noise float64 // variance, per unit charged

	// A bucket loses its refill while full. debt is what it would lack now had
	// it been full at any time since the anchor.
	debt, debtAt float64
	debtTotal    tally
}

// tariffsOf lists the ways of charging for a dimension, dearest first.
func tariffsOf(d headers.Dimension) []tariff {
	switch d {
	case headers.Tokens:
		return []tariff{reserved, settled, asProduced, inputOnly}
	case headers.InputTokens:
		return []tariff{inputOnly}
	case headers.OutputTokens:
		return []tariff{reserved.withoutInput(), settled.withoutInput(), asProduced.withoutInput()}
	}
	return []tariff{perCall}
}

func (g *gauge) rate() float64 { return g.limit / g.shape.window }

// refill is the part of a bucket's rate that others leave.
func (g *gauge) refill() float64 { return max(g.rate()-g.drift, g.rate()/10) }

// charge returns what the meter is expected to lose by t.
func (g *gauge) charge(l *ledger, t tally) float64 {
	w := g.tariffs[g.tariff]
	return l.price(w, t) + g.bias*l.price(w.gross(), t)
}

// level returns what is left now.
func (g *gauge) level(l *ledger, now float64) float64 {
	a, s := &g.anchor, g.shape
	left := a.remaining - g.charge(l, l.total.minus(a.total))
	switch s.kind {
	case bucket:
		g.updateDebt(l, now)
		return min(left+g.refill()*(now-a.at), g.limit-g.debt)
	case sliding:
		start := now - s.window - s.margin()
		net := g.tariffs[g.tariff].net()
		most := g.limit - max(0, g.charge(l, l.total.minus(l.at(start)))) // if nobody else uses it
		if start > a.at {
			return most
		}
		// The reading may already show the return of a call that is counted here.
		return min(most, left+(1+min(0, g.bias))*max(0, l.price(net, l.between(a.at-s.window, start))))
	}
	if now < s.rolled(a.at) {
		return min(g.limit, left)
	}
	start := s.nextRoll(now-s.margin()+epsilon).lo - s.window - jitter
	return min(g.limit, g.limit-g.charge(l, l.total.minus(l.at(max(start, a.at)))))
}

func (g *gauge) updateDebt(l *ledger, now float64) {
	g.debt = max(0, g.debt-g.refill()*max(0, now-g.debtAt))
	g.debt = max(0, g.debt+g.charge(l, l.total.minus(g.debtTotal)))
	g.debtAt, g.debtTotal = now, l.total
}

func (g *gauge) contested() bool { return g.drift > g.rate()/5 }

// reserve returns how much to leave unspent because the level is a guess.
func (g *gauge) reserve(l *ledger, now, cost float64) float64 {
	w := g.tariffs[g.tariff]
	unconfirmed := l.price(w.gross(), l.total.minus(g.anchor.total)) + cost
	r := (g.anchor.grain - 1) / 2
	if w.output > 0 && w.cap == 0 && l.inFlight > 0 {
		// Calls may be ending, and charging their output, as this one travels.
		r += l.total.output / float64(max(1, l.ended)) * min(float64(l.inFlight), 3)
		r += l.between(now-1, now+1).output / 4
	}
	if w.capEnded < 0 {
		// The reading may already have shown the refunds that we heard of just after.
		t := l.between(g.anchor.at, g.anchor.at+3*jitter)
		r += t.capEnded - t.output
	}
	if g.shape.kind == bucket {
		// A bucket keeps what is left in it, so a cushion costs only once.
		unconfirmed += g.rate() * min(now-g.anchor.at, g.shape.window/10)
		r += g.rate() * min(1, g.shape.window/20)
	}
	return min(r+3*math.Sqrt(g.noise*max(0, unconfirmed)), g.limit/5)
}

// delay returns how long a call must wait for this limit.
func (g *gauge) delay(l *ledger, now float64, call tally) float64 {
	cost := max(1, g.charge(l, call))
	level := g.level(l, now)
	if level-cost > g.limit/2 {
		return 0
	}
	need := min(cost+g.reserve(l, now, cost), g.limit)
	if g.shape.kind == bucket && g.contested() {
		return g.shareDelay(l, now, level, cost, need)
	}
	if !g.searching(now) {
		return g.waitFor(l, now, need-level)
	}
	// Nothing has told when this window gives back. Spending the last of it
	// slowly keeps readings coming, and they will show, with no call refused.
	spare := min(12*cost, g.limit/6)
	if level >= min(need+spare, g.limit) {
		return 0
	}
	wait := g.waitFor(l, now, min(need+spare, g.limit)-level)
	gap := g.shape.window / 8
	if calls := math.Floor((level - need + cost + epsilon) / cost); calls > 0 {
		gap = max(g.shape.window/20, (now+wait-l.lastSent)/(calls+1))
	} else if g.anchor.own.calls > 0 {
		return g.waitFor(l, now, need-level)
	}
	return min(wait, l.lastSent+gap-now)
}

// shareDelay is the delay for a bucket that others draw on too.
func (g *gauge) shareDelay(l *ledger, now, level, cost, need float64) float64 {
	// They may keep the level under our reserve for good, so the longer we have
	// gone without a turn, the less of the reserve we insist on.
	idle, yielded := now-l.lastSent, (need-cost)*g.refill()/(6*cost)
	wait := max((need-level-yielded*idle)/(g.refill()+yielded), (min(cost, need)-level)/g.refill())

	// They see the same surplus as we do, so it is spent bit by bit.
	pace := 1.5*g.refill() + max(0, level-need)/(g.shape.window/6)
	wait = max(wait, cost/pace-idle)

	// They may have stopped, and only a new reading can tell. That is due sooner if
	// they seem to take more than anyone could go on taking.
	patience := g.shape.window / 2
	if g.drift > 1.5*g.rate() {
		patience = g.shape.window / 6
	}
	alone := level + (g.rate()-g.refill())*(now-g.anchor.at)
	return min(wait, max(max(patience, 2*cost/g.rate())-idle, (cost-alone)/g.rate()))
}

// searching reports whether the limit is a window whose timing is still unknown.
func (g *gauge) searching(now float64) bool {
	s := g.shape
	switch {
	case g.resets || s.window > memory/2:
		return false
	case s.kind == fixed:
		return s.roll.width() > s.window/4
	}
	return s.kind == sliding && now < g.born+s.window
}

// waitFor returns how long it takes for an amount to come back.
func (g *gauge) waitFor(l *ledger, now, short float64) float64 {
	s := g.shape
	switch {
	case short <= epsilon:
		return 0
	case s.kind == bucket:
		return short / g.refill()
	case s.kind == fixed:
		return s.nextRoll(now-s.margin()+epsilon).hi + s.margin() - now
	}
	lag := s.window + s.margin()
	t, ok := l.reached(now-lag, g.tariffs[g.tariff].net(), short/(1+min(0, g.bias)))
	if !ok {
		t = l.lastSent + tick
	}
	if g.anchor.at+lag >= now {
		t = min(t, g.anchor.at+tick) // by then, what others used is back too
	}
	return t + lag - now
}

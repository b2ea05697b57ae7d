package adaptive

import (
	"math"

	"github.com/llmpace/llmpace/headers"
)

// A fit is how well one shape with one tariff has predicted recent readings.
// All its sums fade.
type fit struct {
	penalty         float64
	extra           float64 // what the meter lost beyond the prediction
	activity, spent float64 // what we charged and the time that passed meanwhile
	scatter, weight float64
}

// newReading interprets what a reply to c, received now, says of a limit.
func newReading(c *Call, now float64, l *headers.Limit) reading {
	r := reading{seq: c.seq, at: c.sent, total: c.total, remaining: float64(l.Remaining), grain: 1}
	if !c.struck {
		r.own, r.charged = c.cost, l.Dimension != headers.OutputTokens
	}
	if l.Remaining%1000 == 0 && l.Dimension != headers.Requests && l.ResetDated {
		r.grain = 1000
	}
	if l.HasReset {
		from, step := c.sent, l.ResetStep.Seconds()
		if l.ResetDated {
			from = now
		}
		reset := from + l.Reset.Seconds()
		r.whole = span{max(c.sent, reset-step), reset + step}
		if l.Reset == 0 {
			r.whole.lo = c.sent
		}
	}
	return r
}

func newGauge(l *headers.Limit, c *Call) *gauge {
	g := &gauge{
		dimension: l.Dimension, name: l.Name, tariffs: tariffsOf(l.Dimension), shapes: newShapes(*l, c.sent),
		stated: l.Window > 0 && !l.WindowInferred, resets: l.HasReset, born: c.sent, debtTotal: c.total,
	}
	g.shape = &g.shapes[0]
	return g
}

// read takes in a reading. The limit is 0 if the reply did not give one.
func (g *gauge) read(l *ledger, now float64, r reading, limit float64) {
	first := g.anchor.seq == 0
	g.seen = now
	if limit == 0 {
		limit = max(g.limit, r.remaining+l.price(g.tariffs[len(g.tariffs)-1], r.own), 1)
	}
	if r.seq < g.anchor.seq {
		g.overtake(l, &g.anchor, r)
		return
	}
	g.limit = max(limit, r.remaining)
	if g.resets && r.whole != (span{}) && r.remaining < g.limit {
		for i := range g.shapes {
			g.shapes[i].judgeReset(r, g.limit, g.stated, first)
		}
		g.choose()
		if r.remaining == 0 && g.shape.kind == bucket {
			r.remaining = min(0, g.limit-g.rate()*((r.whole.lo+r.whole.hi)/2-r.at)) // only the reset shows debt
		}
	}
	if first {
		// The meter was at most full before, which can already rule out a tariff.
		g.base = reading{at: r.at, total: r.total.minus(r.own), remaining: g.limit}
	} else {
		g.overtake(l, &r, g.anchor)
	}
	if first || r.own.calls == 0 || r.at-g.base.at >= min(2, max(0.3, 4/g.rate())) {
		g.judge(l, r, first)
	}
	g.anchor = r
	g.updateDebt(l, now)
	g.debt = min(g.debt, max(0, l.price(g.tariffs[g.tariff], l.total.minus(r.total).plus(r.own, 1))*(1+g.bias)))
}

// unread takes in a success. If those have stopped bringing readings,
// nothing would ever clear a suspicion of other users, so it fades.
func (g *gauge) unread(now float64) {
	if now > g.seen {
		g.drift, g.noise, g.bias = 0.99*g.drift, 0.99*g.noise, min(g.bias, 0.99*g.bias)
	}
}

// overtake corrects a reading by an older one, if their calls seem to have
// arrived in the other order.
func (g *gauge) overtake(l *ledger, newer *reading, older reading) {
	if gap := newer.remaining - older.remaining; gap > 0 && newer.at-older.at < jitter && gap <= g.blur(l, *newer)+epsilon {
		newer.remaining = older.remaining
	}
}

// blur returns how far off a reading can be because of calls sent around it.
func (g *gauge) blur(l *ledger, r reading) float64 {
	return max(0, l.price(g.tariffs[g.tariff].gross(), l.between(r.at-jitter, r.at+jitter+tick).minus(r.own)))
}

// judge scores every guess on the stretch from the base to r.
func (g *gauge) judge(l *ledger, r reading, first bool) {
	a := g.base
	elapsed, sent := r.at-a.at, r.total.minus(a.total)
	slack := max(r.grain, a.grain) - epsilon
	var blur float64
	if !first {
		blur = (g.blur(l, a) + g.blur(l, r)) / 2
	}
	slack += blur
	if first || l.estimated == 0 {
		slack += g.tariffs[0].input * sent.input / 2 // the provider has yet to say how it counts
	}
	for i := range g.shapes {
		s := &g.shapes[i]
		rolled := s.kind == fixed && g.judgeRoll(l, s, r, slack)
		for t, w := range g.tariffs {
			own, most := l.price(w, sent), g.limit-l.price(w, r.own)
			back := g.cameBack(l, s, w, a.at, r.at)
			extra := min(most, a.remaining+back-own) - r.remaining
			if rolled {
				extra = min(max(r.remaining, g.limit-own), most) - r.remaining
			}
			// A meter that was full or in debt hides part of what happened.
			if first || s.kind == bucket && a.remaining+back > g.limit || a.remaining == 0 && w.output > 0 {
				extra = min(extra, 0)
			}
			if r.remaining == 0 && w.output > 0 {
				extra = max(extra, 0)
			}
			extra -= min(max(extra, -slack-blur), slack) // too dear a guess pays heavily, so be sure of it
			s.fits[t].add(extra, l.price(w.gross(), sent), elapsed, s, g.limit)
		}
	}
	g.base = r
	g.choose()
}

func (g *gauge) cameBack(l *ledger, s *shape, w tariff, from, to float64) float64 {
	switch {
	case s.kind == bucket:
		return g.limit / s.window * (to - from)
	case s.kind == sliding && s.window < memory/2:
		return l.price(w.net(), l.between(from-s.window, to-s.window))
	}
	return 0
}

// judgeRoll reports whether a fixed window rolled between the base and r, and
// narrows down when it does so.
func (g *gauge) judgeRoll(l *ledger, s *shape, r reading, slack float64) bool {
	a := g.base
	stretch, roll := span{a.at - jitter, r.at + jitter}, s.nextRoll(a.at-jitter)
	if g.resets || stretch.width() >= s.window {
		return roll.meets(stretch)
	}
	// Under any tariff, a meter that shows more than this has been refilled,
	// and one that shows less than that has not been cleared.
	sent := r.total.minus(a.total)
	rose := r.remaining > a.remaining-l.price(g.tariffs[g.tariff], sent)+slack+l.price(g.tariffs[g.tariff].gross(), sent)/4
	whole := r.remaining >= g.limit-2*l.price(g.tariffs[0], sent)-g.limit/4
	switch {
	case rose && whole:
		return s.setRoll(stretch)
	case whole:
		return roll.meets(stretch) // too little is used to tell
	case roll.hi < r.at-jitter:
		s.roll = span{r.at, r.at + s.window}
		return roll.lo > a.at-s.window/2 // it should have
	case roll.lo >= a.at-2*jitter:
		s.roll = span{max(roll.lo, r.at-jitter), roll.hi}
	}
	return false
}

// judgeWait scores every guess on how long a refusal said to wait for a cost.
func (g *gauge) judgeWait(l *ledger, back span, call tally) {
	best, at := g.shape, g.anchor.at
	for i := range g.shapes {
		g.shape = &g.shapes[i]
		var off float64
		if s := g.shape; s.kind != fixed {
			t := at + g.waitFor(l, at, max(1, g.charge(l, call)-g.anchor.remaining))
			off = max(0, t-back.hi-1, back.lo-t)
		} else if off = max(0, back.lo-at-s.window); off == 0 && !s.setRoll(back) {
			off = 1
		}
		for t := range g.tariffs {
			g.shape.fits[t].penalty += off * g.limit / best.window
		}
	}
	g.choose()
}

func (f *fit) add(extra, activity, elapsed float64, s *shape, limit float64) {
	// Others can make a meter lose more than we explain, but never less.
	f.penalty = 0.98*f.penalty + max(extra, -5*extra)

	// Only bad surprises call for a reserve. One that is far out of the usual
	// is a change, to be followed at once, and not noise.
	bias, drift := f.explain(s)
	off, weight := extra-bias*activity-drift*elapsed, activity
	if s.kind == bucket {
		weight += limit / s.window * min(elapsed, s.window/10)
	}
	fade := 0.9
	if usual := 3*math.Sqrt(f.noise()*weight) + limit/500; math.Abs(off) > usual && s.kind == bucket {
		fade, off = 0.5, math.Copysign(usual, off)
	}
	f.extra, f.activity, f.spent = fade*f.extra+extra, fade*f.activity+activity, fade*f.spent+elapsed
	f.scatter, f.weight = 0.9*f.scatter+2*off*max(0, off), 0.9*f.weight+weight
}

// noise returns the variance of a prediction, per unit charged.
func (f *fit) noise() float64 { return f.scatter / (f.weight + 1) }

// explain puts what the meter lost beyond the prediction down to a share of our
// own charges, or to a rate.
func (f *fit) explain(s *shape) (bias, drift float64) {
	if s.kind == bucket && f.extra > 0 {
		return 0, f.extra / (f.spent + 0.1)
	}
	// A window's other users rush at it when we do.
	return min(max(-0.95, f.extra/(f.activity+1)), 3), 0
}

// choose settles on the best guesses. Of equals it takes the first.
func (g *gauge) choose() {
	least, fewest := math.Inf(1), math.Inf(1)
	for i := range g.shapes {
		s := &g.shapes[i]
		if g.resets {
			if s.misses >= fewest-0.01 {
				continue
			}
			fewest, least = s.misses, math.Inf(1)
		}
		for t := range g.tariffs {
			if p := s.fits[t].penalty; p < least*(1-epsilon) {
				least, g.shape, g.tariff = p, s, t
			}
		}
	}
	f := &g.shape.fits[g.tariff]
	g.bias, g.drift = f.explain(g.shape)
	g.noise = f.noise()
}

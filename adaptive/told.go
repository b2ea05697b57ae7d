package adaptive

import (
	"math"
	"slices"

	"github.com/llmpace/llmpace/headers"
)

const maxGauges = 16

// hear takes in what a reply's headers say, and reports whether a gauge explains
// its refusal. Headers that come with refusals alone, as on Mistral's streams,
// are too few to fit a gauge to: they only name the limit that was hit.
func (a *Auto) hear(now float64, c *Call, o *Outcome) (explained bool) {
	switch {
	case o.Result == Succeeded && len(o.Limits) > 0:
		a.tells, a.mute = true, false
	case o.Result == Succeeded && !a.tells:
		a.gauges, a.mute = nil, true
	case a.mute:
		for i, lim := range o.Limits {
			if o.Hit == nil && lim.HasRemaining && lim.Dimension != headers.OutputTokens && (lim.Remaining == 0 || lim.Dimension != headers.Requests && 20*lim.Remaining < lim.Limit) {
				o.Hit = &o.Limits[i]
			}
		}
		return false
	}
	return a.read(now, c, *o)
}

// read passes a reply's limits to their gauges, and reports whether one of them
// had no room for the call.
func (a *Auto) read(now float64, c *Call, o Outcome) (explained bool) {
	for i := range o.Limits {
		lim := &o.Limits[i]
		if lim.Dimension == headers.Concurrency {
			a.told = int(min(lim.Limit, math.MaxInt32))
			continue
		}
		if !lim.HasRemaining || lim.HasLimit && lim.Limit == 0 {
			continue
		}
		g := a.gauge(now, lim, c)
		if g == nil {
			continue
		}
		g.read(&a.ledger, now, newReading(c, now, lim), float64(lim.Limit))
		if g.dimension == headers.Requests && !a.refusal && g.shape.window <= 60 {
			a.ramp.speed = max(a.ramp.speed, g.rate())
		}
		if o.Result == RateLimited && float64(lim.Remaining) < g.anchor.grain/2+max(0.5, 1.2*a.ledger.price(g.tariffs[0], c.cost)-0.7) {
			explained = true
			if wait := o.Wait.Seconds(); wait > 0 && !g.resets && g.anchor.seq == c.seq {
				g.judgeWait(&a.ledger, span{c.sent + max(0, wait-1), c.sent + wait}, c.cost)
			}
		}
	}
	return explained
}

func (a *Auto) gauge(now float64, lim *headers.Limit, c *Call) *gauge {
	for _, g := range a.gauges {
		if g.dimension == lim.Dimension && g.name == lim.Name {
			return g
		}
	}
	a.gauges = slices.DeleteFunc(a.gauges, func(g *gauge) bool { return now > g.seen+3600 })
	if len(a.gauges) == maxGauges {
		return nil
	}
	a.gauges = append(a.gauges, newGauge(lim, c))
	return a.gauges[len(a.gauges)-1]
}

package adaptive

import (
	"cmp"
	"math"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// Limit returns how many calls may be in flight.
func (a *Auto) Limit() int { return min(a.ramp.limit, cmp.Or(a.slotLimit(), math.MaxInt)) }

// Rate returns the calls a second that the tightest known limit sustains at the
// mean cost so far, or 0 if no limit is known.
func (a *Auto) Rate() float64 {
	l, rate := &a.ledger, math.Inf(1)
	for _, g := range a.gauges {
		if cost := l.price(g.tariffs[g.tariff].net(), l.total); cost > 0 && g.shape.window < memory {
			rate = min(rate, g.rate()*l.total.calls/cost)
		}
	}
	if a.rate.on && a.slots.limit == 0 {
		rate = min(rate, a.rate.perSecond(l))
	}
	if a.window.on {
		rate = min(rate, a.window.rate())
	}
	if math.IsInf(rate, 1) {
		return 0
	}
	return max(rate, a.cfg.MinQPS)
}

// Limits returns what has been learned, with an estimate of what remains now.
// Limits that were worked out from refusals are named "inferred".
func (a *Auto) Limits(at time.Time) (limits []headers.Limit) {
	now, l := a.seconds(at), &a.ledger
	add := func(d headers.Dimension, name string, limit, left, window float64) {
		limits = append(limits, headers.Limit{
			Dimension: d, Name: name, Window: time.Duration(window * 1e9).Round(time.Millisecond),
			Limit: int64(math.Round(limit)), HasLimit: true, Remaining: int64(max(0, left+epsilon)), HasRemaining: left > math.Inf(-1),
		})
	}
	for _, g := range a.gauges {
		add(g.dimension, g.name, g.limit, g.level(l, now), g.shape.window)
	}
	dimensions := [len(units)]headers.Dimension{headers.Requests, headers.InputTokens, headers.Tokens}
	if h := &a.rate; h.on && a.slots.limit == 0 {
		add(dimensions[h.unit.best], "inferred", 60*h.unit.price(l, h.taken)/h.seconds, math.Inf(-1), 60)
	}
	if h := &a.window; h.on {
		add(dimensions[h.unit.best], "inferred", h.unit.price(l, h.full), h.unit.price(l, h.full.minus(h.load(l, now))), h.shape.window)
	}
	if a.told > 0 {
		add(headers.Concurrency, "", float64(a.told), float64(a.told-l.inFlight), 0)
	}
	if n := a.slots.cap; n > 0 {
		add(headers.Concurrency, "inferred", float64(n), float64(n-l.inFlight), 0)
	}
	return limits
}

package adaptive

import (
	"math"
	"time"

	"github.com/llmpace/llmpace/adaptive/internal/hidden"
	"github.com/llmpace/llmpace/headers"
)

// longestPeriod is the longest over which a limit counts as a rate, and not a quota.
const longestPeriod = 2 * time.Minute

// inferred returns the follower of untold limits that the lane goes by.
func (a *Auto) inferred() *hidden.Follower {
	if a.Shares() {
		return &a.group.hidden
	}
	return &a.hidden
}

// Limit returns how many calls may be in flight.
func (a *Auto) Limit() int {
	n := tighter(tighter(a.ramp.Window, a.ramp.Max), a.slotLimit(a.clock.last))
	if l, _, ok := a.inferred().Limit(a.clock.last); ok && l.Dimension == headers.Concurrency {
		return tighter(n, int(l.Limit))
	}
	return n
}

// Rate returns the calls a second that the tightest known limit sustains at the
// mean cost so far, or 0 if no limit is known.
func (a *Auto) Rate() float64 {
	least := math.Inf(1)
	a.eachLimit(a.clock.last, func(l headers.Limit, rate float64) {
		if l.Window <= longestPeriod && rate < least {
			least = rate
		}
	})
	if math.IsInf(least, 1) {
		return 0
	}
	return max(least, a.cfg.MinQPS)
}

// Limits returns what has been learned, with an estimate of what remains now.
// A limit that was worked out from refusals is named "inferred", and one that keeps a
// queue at the server short is named "queue".
func (a *Auto) Limits(at time.Time) (limits []headers.Limit) {
	now := a.clock.read(at)
	a.eachLimit(now, func(l headers.Limit, _ float64) { limits = append(limits, l) })
	addSlots := func(name string, n int) {
		if n > 0 {
			limits = append(limits, headers.Limit{
				Dimension: headers.Concurrency, Name: name,
				Limit: int64(n), HasLimit: true,
				Remaining: int64(max(0, n-a.inFlight)), HasRemaining: true,
			})
		}
	}
	a.slotLimit(now)
	addSlots("", a.slots.limit)
	addSlots("queue", a.queue.Limit(now))
	return limits
}

func (a *Auto) eachLimit(now float64, yield func(l headers.Limit, rate float64)) {
	for _, t := range a.told {
		if !t.Expired(now) {
			yield(t.Limit(now))
		}
	}
	if l, rate, ok := a.inferred().Limit(now); ok {
		yield(l, rate)
	}
}

package adaptive

import (
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/told"
	"github.com/llmpace/llmpace/headers"
)

const (
	// mostTold bounds the limits that headers can make a lane follow.
	mostTold = 16

	// slotLease is how long a told number of slots lasts, in seconds, once answers
	// no longer tell it.
	slotLease = 60
)

// toldSlots is a limit on calls in flight that a reply has stated.
type toldSlots struct {
	limit int
	at    float64
}

func (a *Auto) slotLimit(now float64) int {
	if a.endedAt > a.slots.at+slotLease || now > a.slots.at+ledger.Memory {
		a.slots.limit = 0
	}
	return tighter(a.slots.limit, a.queue.Limit(now))
}

// tighter returns the lower of two limits, where zero is no limit.
func tighter(a, b int) int {
	switch {
	case a == 0:
		return b
	case b == 0:
		return a
	}
	return min(a, b)
}

// hear takes in what a reply says of its limits, and reports whether one that is
// followed explains its refusal.
func (a *Auto) hear(now float64, c *Call, o *Outcome) (explained bool) {
	cost := c.cost.counts()
	if o.Result == Succeeded {
		a.mute = len(o.Limits) == 0
	}
	if o.Hit != nil && o.Hit.Dimension == headers.Concurrency {
		a.tellSlots(now, o.Hit)
	}
	if o.Result == RateLimited && o.Wait > 0 && len(o.Limits) == 0 {
		o.Limits = a.spent(now, o.Hit, &cost)
	}
	for i := range o.Limits {
		l := &o.Limits[i]
		short := o.Result != Succeeded && told.Short(l, &cost)
		switch {
		case l.Dimension == headers.Concurrency:
			a.tellSlots(now, l)
		case !l.HasRemaining || l.HasLimit && l.Limit == 0:
		case a.mute:
			// Headers that come with refusals alone are too few to follow.
			if short && o.Hit == nil {
				o.Hit = l
			}
		default:
			if t := a.follow(now, l); t != nil {
				t.Read(now, c.sent, l, o.Result == Succeeded)
				if short {
					t.Refuse(now, o.Wait.Seconds(), &cost)
					explained = true
				}
			}
		}
	}
	if o.Result == Succeeded {
		a.told = slices.DeleteFunc(a.told, func(t *told.Follower) bool { return t.Answered(now, c.sent) })
	}
	return explained
}

// spent returns the readings that a refusal with none implies. LiteLLM tells its
// limits on answers alone. Without a wait, a refusal teaches more as a hidden limit's.
func (a *Auto) spent(now float64, named *headers.Limit, cost *ledger.Counts) (all []headers.Limit) {
	for _, t := range a.told {
		if l, ok := t.Spent(now, cost); ok && (named == nil || named.Dimension == l.Dimension) {
			all = append(all, l)
		}
	}
	return all
}

func (a *Auto) tellSlots(now float64, l *headers.Limit) {
	if l.Limit > 0 {
		a.slots = toldSlots{int(min(l.Limit, math.MaxInt32)), now}
	}
}

// follow returns the follower of a limit, or nil if there are too many.
func (a *Auto) follow(now float64, l *headers.Limit) *told.Follower {
	for _, t := range a.told {
		if t.Latest.Dimension == l.Dimension && t.Latest.Name == l.Name && !t.Expired(now) {
			return t
		}
	}
	a.told = slices.DeleteFunc(a.told, func(t *told.Follower) bool { return t.Expired(now) })
	if len(a.told) == mostTold || l.Dimension > headers.Concurrency {
		return nil
	}
	t := &told.Follower{Ledger: &a.ledger, Path: &a.path, Ratio: &a.ratio}
	a.told = append(a.told, t)
	return t
}

package pool

import (
	"iter"
	"slices"
	"time"

	"github.com/llmpace/llmpace/limiter"
)

// lanesLocked returns every lane that could serve c, in the order of the endpoints.
func (p *Pool) lanesLocked(now time.Time, c *call) []*lane {
	s, lanes := p.settings.Load(), c.laneSpace[:0]
	p.lanes.forget(now)
	// A call whose endpoint is removed while it waits can still go to the others.
	if home := s.home(&c.address); home != nil || c.pinned || len(s.targets) == 0 {
		c.home = home
	}
	if c.home == nil {
		return append(lanes, p.lanes.find(now, s, nil, c))
	}
	for _, t := range s.targets {
		if t == c.home || !c.pinned {
			lanes = append(lanes, p.lanes.find(now, s, t, c))
		}
	}
	return lanes
}

// candidatesLocked returns the lanes that c may use now. If there are none and
// no error, it is backing off.
func (p *Pool) candidatesLocked(now time.Time, c *call) ([]*lane, error) {
	lanes := p.lanesLocked(now, c)
	lanes, err := p.fitting(c, lanes)
	if err != nil {
		return nil, err
	}
	if len(c.tried) > 0 {
		if lanes = slices.DeleteFunc(lanes, c.barredFrom); len(lanes) == 0 {
			return nil, errGaveUp
		}
	}
	if allBenched(now, lanes) || outlasted(now, lanes, c.waitingSince) {
		return nil, unavailable(now, lanes)
	}
	if c.resent && !c.everSent() {
		if err := justGaveUp(now, lanes); err != nil {
			return nil, err
		}
	}
	// With a sound lane on offer, keep off those known to turn this call away.
	if len(lanes) > 1 && slices.ContainsFunc(lanes, func(l *lane) bool { return l.sound() && !l.shunned(now) }) {
		lanes = slices.DeleteFunc(lanes, func(l *lane) bool { return l.shunned(now) || !l.sound() && c.hasTried(l) })
	}
	if now.Before(c.notBefore) {
		lanes = slices.DeleteFunc(lanes, func(l *lane) bool { return c.hasTried(l) || !l.sound() })
	}
	return lanes, nil
}

// fitting leaves out the lanes whose configured TPM c can never fit.
func (p *Pool) fitting(c *call, lanes []*lane) ([]*lane, error) {
	var nearest limiter.TooLargeError
	lanes = slices.DeleteFunc(lanes, func(l *lane) bool {
		capacity := l.account.caps.limits.TPM
		if total := p.total.limits.TPM; capacity == 0 || 0 < total && total < capacity {
			capacity = total
		}
		if capacity == 0 {
			return false
		}
		cost := min(l.input(c), c.cost.Input) + c.cost.Output // a call that is never sent corrects nothing
		if cost > capacity && capacity > nearest.Capacity {
			nearest = limiter.TooLargeError{Cost: cost, Capacity: capacity}
		}
		return cost > capacity
	})
	if len(lanes) == 0 {
		return nil, new(nearest)
	}
	return lanes, nil
}

// Why adaptive.Auto delays a call when it knows of no limit, and while it waits
// to hear of the calls on their way.
const (
	rampReason  = "ramp"
	probeReason = "probe"
)

// inferredReasons are why it delays a call for a rate that only refusals have revealed.
var inferredReasons = []string{"rate", "window"}

// pickLocked returns the lane that should take c now. If none can, it returns
// what stops each, in a slice that is good until the next call. Under Fallback,
// the lanes after one that is only ramping up have no block: they stand by.
func (p *Pool) pickLocked(now time.Time, c *call, lanes []*lane, r rank) (best *lane, blocks []block) {
	routing := p.settings.Load().Routing
	p.blocks = append(p.blocks[:0], make([]block, len(lanes))...)
	for i, l := range lanes {
		b := &p.blocks[i]
		for g := range p.gates(l) {
			if *b = g.check(now, c, l, r); b.wait > 0 {
				break
			}
		}
		if b.wait == 0 && (best == nil || prefer(routing, l.account.caps, best.account.caps)) {
			best = l
		}
		if routing == Fallback && (b.wait == 0 || b.reason == rampReason) {
			break
		}
	}
	return best, p.blocks
}

// gates lists the narrowest first, so that a call stands in the pool's line
// only if nothing else stops it.
func (p *Pool) gates(l *lane) iter.Seq[*gate] {
	return func(yield func(*gate) bool) {
		_ = yield(&l.gate) && (!l.shares() || yield(&l.host.gate)) && yield(&l.account.caps.gate) && yield(&p.total.gate)
	}
}

func prefer(routing Routing, a, b *caps) bool {
	if x, y := float64(a.inFlight)/a.limits.Weight, float64(b.inFlight)/b.limits.Weight; routing == Soonest && x != y {
		return x < y
	}
	return a.turn < b.turn
}

// rotateLocked moves an endpoint that was chosen back in the rotation. One that
// has been away rejoins where the others are, with no turns to make up.
func (p *Pool) rotateLocked(c *caps) {
	if c.limits.Weight > 0 {
		p.turn = max(p.turn, c.turn)
		c.turn = p.turn + 1/c.limits.Weight
	}
}

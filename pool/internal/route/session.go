package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

const (
	// rememberedSessions is the least that are kept. Twice as many take some 10 MB.
	rememberedSessions = 100_000

	// Under an order, a session that has been idle for sessionLife starts from the
	// top again. No cache is left by then.
	sessionLife = time.Hour
)

// A session is the calls that stay on one endpoint.
type session struct {
	place  affinity.Place
	usedAt time.Duration // from the Unix epoch
	firm   bool          // a call has gone there, or several wait to
}

func sinceEpoch(now time.Time) time.Duration { return time.Duration(now.UnixNano()) }

// sessionLanes returns the lanes of the endpoint that c's session is at. A session gets
// one when its first call is routed, so that those that come while it waits can follow.
// Until one does, that call may yet move to a much shorter queue.
func (r *Router) sessionLanes(now time.Time, c *Call, lanes []*lane.Lane) []*lane.Lane {
	s, _ := r.sessions.Get(c.session)
	if r.policy.InOrder && sinceEpoch(now)-s.usedAt > sessionLife {
		s = session{}
	}
	usable := slices.DeleteFunc(slices.Clone(lanes), func(l *lane.Lane) bool {
		return !c.mayStay(now, l) && !c.wantsProbe(now, l) || l.Hold(now) > mostRefused
	})
	own := slices.IndexFunc(usable, func(l *lane.Lane) bool { return r.endpointOf(l).Place == s.place })
	switch {
	case own < 0:
		// One call that cannot go there, for its model or its state, does not move the others.
		barred := func(e *endpoint) bool { return e.Place == s.place && !r.serves(c, e) }
		if len(usable) == 0 || slices.ContainsFunc(r.endpoints, barred) {
			return nil
		}
		c.founder = true
		s = session{place: r.endpointOf(r.leastBusy(now, c, usable)).Place}
	case !c.founder:
		s.firm = true
	case !s.firm:
		if best := r.leastBusy(now, c, usable); 2*r.queueAt(best) < r.queueAt(usable[own]) {
			s.place = r.endpointOf(best).Place
		}
	}
	s.usedAt = sinceEpoch(now)
	r.sessions.Put(c.session, s)
	return slices.DeleteFunc(usable, func(l *lane.Lane) bool { return r.endpointOf(l).Place != s.place })
}

// settleSession takes in that c is being sent.
func (r *Router) settleSession(now time.Time, c *Call) {
	if s, ok := r.sessions.Get(c.session); ok {
		r.sessions.Put(c.session, session{place: s.place, usedAt: sinceEpoch(now), firm: true})
	}
}

// leaveSession takes in that c's attempt has broken, even if c cannot go on.
func (r *Router) leaveSession(c *Call) {
	if s, ok := r.sessions.Get(c.session); ok && s.place == c.sentTo {
		r.sessions.Delete(c.session)
	}
}

// queueAt returns the calls that wait for l or are in flight there, for its weight.
func (r *Router) queueAt(l *lane.Lane) float64 {
	return float64(r.waiting(l)+l.Caps().InFlight()) / r.endpointOf(l).Weight
}

// leastBusy returns the lane that the policy would choose of those with room or, if
// none has any, that with the shortest queue for its weight.
func (r *Router) leastBusy(now time.Time, c *Call, lanes []*lane.Lane) (best *lane.Lane) {
	for _, l := range lanes {
		if r.policy.InOrder && best == nil && l.Delay(now, l.Gates()[0], c.Demand).Reason == gate.SlowStart {
			return l
		}
		if r.idle(now, c, l) && (best == nil || !r.policy.InOrder && r.Prefer(c, l, best)) {
			best = l
		}
	}
	if best != nil {
		return best
	}
	return slices.MinFunc(lanes, func(a, b *lane.Lane) int { return cmp.Compare(r.queueAt(a), r.queueAt(b)) })
}

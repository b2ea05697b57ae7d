package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// sessionHold is the longest that a session waits out a refusal, beside an endpoint
// that could take it. No cache saves more time.
const sessionHold = 10 * time.Second

// sessionLanes returns the lanes of the endpoint that c's session is at. A session
// gets one when its first call is routed, so that those that wait beside it follow,
// and gets another when that one fails.
func (r *Router) sessionLanes(now time.Time, c *Call, lanes []*lane.Lane) []*lane.Lane {
	place := r.sessions.Find(c.session)
	usable := slices.DeleteFunc(slices.Clone(lanes), func(l *lane.Lane) bool {
		return !c.mayStay(l) && !c.wantsProbe(now, l) || l.Hold(now) > sessionHold
	})
	if !slices.ContainsFunc(usable, func(l *lane.Lane) bool { return r.endpointOf(l).Place == place }) {
		// One call that cannot go there, for its model or its state, does not move the others.
		barred := func(e *endpoint) bool { return e.Place == place && !r.serves(c, e) }
		if len(usable) == 0 || slices.ContainsFunc(r.endpoints, barred) {
			return nil
		}
		place = r.endpointOf(r.leastBusy(now, c, usable)).Place
	}
	r.sessions.Put(place, c.session)
	return slices.DeleteFunc(usable, func(l *lane.Lane) bool { return r.endpointOf(l).Place != place })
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
	queue := func(l *lane.Lane) float64 {
		return float64(r.waiting(l)+l.Caps().InFlight()) / r.endpointOf(l).Weight
	}
	return slices.MinFunc(lanes, func(a, b *lane.Lane) int { return cmp.Compare(queue(a), queue(b)) })
}

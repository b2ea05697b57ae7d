package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// held reports whether c names state, which one endpoint holds.
func (c *Call) held() bool { return c.Marks != nil && len(c.Marks.State) > 0 }

// holderOf returns the place that holds c's state, or zero if no endpoint is known to.
// New state is made where the rest of its session's is.
func (r *Router) holderOf(c *Call) affinity.Place {
	var place affinity.Place
	switch {
	case c.held():
		place = r.holders.Find(c.Marks.State...)
	case c.Stores && c.session != 0:
		s, _ := r.sessions.Get(c.session)
		place = s.place
	default:
		return 0
	}
	if !slices.ContainsFunc(r.endpoints, func(e *endpoint) bool { return e.Place == place && c.mayGoTo(e, place) }) {
		return 0
	}
	return place
}

// likelyHolders leaves the lanes at which to look for c's state: first where it would
// have gone without a pool, and once that has said "not found", any other that is worth it.
func (r *Router) likelyHolders(now time.Time, c *Call, lanes []*lane.Lane) []*lane.Lane {
	if !c.held() || len(lanes) < 2 && !c.searching {
		return lanes
	}
	if c.searching {
		return slices.DeleteFunc(lanes, func(l *lane.Lane) bool { return !worthAsking(now, l) })
	}
	if r.holderOf(c) != 0 {
		return lanes
	}
	i := max(0, slices.IndexFunc(lanes, func(l *lane.Lane) bool { return r.endpointOf(l) == c.home }))
	return lanes[i : i+1]
}

// worthAsking reports whether l is in service, or has been out for so short a time that
// it may be back at once.
func worthAsking(now time.Time, l *lane.Lane) bool {
	return l.Healthy() || l.Health().State() == breaker.Down && l.Patience(now) > 0
}

// Searching reports whether c has gone on to look for its state at other endpoints.
func (h *history) Searching() bool { return h.searching }

// seek takes in that l does not have c's state, and reports whether another endpoint may.
func (r *Router) seek(now time.Time, c *Call, l *lane.Lane) (again bool) {
	if r.holderOf(c) != 0 {
		return false
	}
	c.done = append(c.done, l.Key())
	again = slices.ContainsFunc(r.lanesOf(now, c), func(o *lane.Lane) bool { return worthAsking(now, o) && !c.isDoneWith(o) })
	c.searching = c.searching || again
	return again
}

// outgrown takes in that c is too long for l, and reports whether another endpoint
// may take it. The one that the caller chose it for may, and so may another model.
func (r *Router) outgrown(now time.Time, c *Call, l *lane.Lane) (again bool) {
	if !r.CanMove(now, c) {
		return false
	}
	lanes, _ := c.fitting(r.lanesOf(now, c))
	noLarger := func(o *lane.Lane) bool {
		return o == l || o.Name().Model == l.Name().Model && r.endpointOf(o) != c.home
	}
	mayTake := func(o *lane.Lane) bool { return !noLarger(o) && c.mayTry(now, o) }
	if !slices.ContainsFunc(lanes, mayTake) {
		return false
	}
	for _, o := range lanes {
		if noLarger(o) {
			c.done = append(c.done, o.Key())
		}
	}
	return true
}

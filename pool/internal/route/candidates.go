package route

import (
	"errors"
	"slices"
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

// ErrExhausted reports a call that is done with every lane that could serve it.
var ErrExhausted = errors.New("pool: no endpoint is left to try")

// ErrStale reports a call whose signature has run out while it waited.
var ErrStale = errors.New("pool: the signature is too old")

// Candidates returns the lanes that c may take now, in the order of the endpoints.
// If there are none and no error, it is backing off. The list is good until c is
// next routed.
//
// The errors are ErrExhausted, ErrStale, an [*UnavailableError], a
// [*limiter.TooLargeError], one for a model that is not served, and what GiveUp was told.
func (r *Router) Candidates(now time.Time, c *Call) ([]*lane.Lane, error) {
	c.keepsOffUntil = time.Time{}
	if c.patientSince.IsZero() {
		c.patientSince = now
	}
	lanes := r.lanesOf(now, c)
	if len(lanes) > 0 {
		c.firstLane = lanes[0]
	}
	lanes, err := c.fitting(lanes)
	if err != nil {
		return nil, err
	}
	if len(c.done) > 0 {
		lanes = slices.DeleteFunc(lanes, c.isDoneWith)
	}
	lanes = r.likelyHolders(now, c, lanes)
	if c.signed() && len(lanes) > 0 {
		lanes = r.withoutStale(now, c, lanes)
		if len(lanes) == 0 {
			c.stale = true
			return nil, ErrStale
		}
	}
	switch {
	case len(lanes) == 0:
		return nil, ErrExhausted
	case c.allShut(now, lanes) || c.Expired(now, lanes):
		return nil, unavailable(now, lanes)
	case c.Resent && len(c.tried) == 0:
		if err := justGaveUp(now, lanes); err != nil {
			return nil, err
		}
	}
	lanes = c.withoutDoubtful(now, lanes)
	if now.Before(c.notBefore) {
		// A backoff is from the lanes that have failed it, so a fresh one may serve at once.
		lanes = slices.DeleteFunc(lanes, func(l *lane.Lane) bool { return !c.isFresh(l) })
	}
	return r.together(now, c, lanes), nil
}

// doubtSigner takes in that l has sent a signature on as it was, long after it was made.
func (r *Router) doubtSigner(l *lane.Lane) {
	if e := r.endpointOf(l); e != nil {
		e.Signs = false
		r.waiters.RerouteAll()
	}
}

// Stale reports whether the call has ended with ErrStale.
func (h *history) Stale() bool { return h.stale }

// withoutStale leaves out the lanes at which a signed call would no longer pass.
func (r *Router) withoutStale(now time.Time, c *Call, lanes []*lane.Lane) []*lane.Lane {
	asSigned := func(l *lane.Lane) bool { return r.endpointOf(l) == nil || !r.endpointOf(l).Signs }
	if !now.Before(c.SendBy) {
		return slices.DeleteFunc(lanes, asSigned)
	}
	if slices.ContainsFunc(lanes, asSigned) {
		c.keepOff(c.SendBy)
	}
	return lanes
}

// fitting leaves out the lanes whose configured TPM c can never fit.
func (c *Call) fitting(lanes []*lane.Lane) ([]*lane.Lane, error) {
	if len(lanes) == 0 {
		return nil, c.errNoEndpoint()
	}
	var nearest limiter.TooLargeError
	lanes = slices.DeleteFunc(lanes, func(l *lane.Lane) bool {
		cost, capacity := l.Fit(c.Demand)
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

// withoutDoubtful leaves out the lanes that are likely to turn c away, if a good one is on offer.
func (c *Call) withoutDoubtful(now time.Time, lanes []*lane.Lane) []*lane.Lane {
	good := func(l *lane.Lane) bool { return l.Healthy() && !l.Health().Avoided(now) }
	if len(lanes) == 1 || !slices.ContainsFunc(lanes, good) {
		return lanes
	}
	return slices.DeleteFunc(lanes, func(l *lane.Lane) bool {
		until := l.Health().AvoidedUntil()
		if !now.Before(until) {
			if l.Healthy() || !c.hasTried(l) {
				return false
			}
			until = now.Add(secondLook)
		}
		c.keepOff(until)
		return true
	})
}

// secondLook is when a call that keeps off a failing lane is routed again, if no
// news of that lane comes first.
const secondLook = time.Minute

func (h *history) keepOff(until time.Time) {
	if h.keepsOffUntil.IsZero() || until.Before(h.keepsOffUntil) {
		h.keepsOffUntil = until
	}
}

// KeepsOffUntil returns when c should be routed again, since what Candidates left out
// or kept holds only for a time. It is zero if there is no need.
func (h *history) KeepsOffUntil() time.Time { return h.keepsOffUntil }

// mayTry reports whether c is not done with l, and l is not shut to it.
func (c *Call) mayTry(now time.Time, l *lane.Lane) bool {
	return !c.isDoneWith(l) && !l.Health().Shut(now, c.Demand.Size())
}

func (c *Call) allShut(now time.Time, lanes []*lane.Lane) bool {
	return !slices.ContainsFunc(lanes, func(l *lane.Lane) bool { return !l.Health().Shut(now, c.Demand.Size()) })
}

// Expired reports whether all of some lanes have been failing for too long while c
// waited. If they are all benched, a probe is due and decides instead.
func (c *Call) Expired(now time.Time, lanes []*lane.Lane) (expired bool) {
	for _, l := range lanes {
		if l.Health().Patience(now, c.patientSince) > 0 {
			return false
		}
		expired = expired || l.Health().State() != breaker.Benched
	}
	return expired
}

// GiveUp notes that c has ended with err, which an SDK's own retry of it should get
// too. Busy is true if that was for want of room.
func (r *Router) GiveUp(now time.Time, c *Call, err error, busy bool) {
	for _, l := range r.lanesOf(now, c) {
		l.GiveUp(now, err, busy)
	}
}

// justGaveUp returns the error with which a call has just ended on all of some lanes, or nil.
func justGaveUp(now time.Time, lanes []*lane.Lane) error {
	if slices.ContainsFunc(lanes, func(l *lane.Lane) bool { return l.JustGaveUp(now) == nil }) {
		return nil
	}
	return lanes[0].JustGaveUp(now)
}

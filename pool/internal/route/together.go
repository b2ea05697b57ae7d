package route

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// ties are what keeps a call with some of its endpoints, though it could go to others.
type ties struct {
	session  affinity.Mark
	patience time.Duration  // the most that it can spare for them
	sentTo   affinity.Place // of the attempt in flight

	founder   bool      // it has chosen its session's endpoint
	tiedSince time.Time // the start of the present wait
	tied      bool      // some lanes were left out for their sake, when it was last routed
	untied    bool      // they have been given up
}

// A call with a bound on its time spares one part in spareTime of it for its ties.
const spareTime = 4

// Tie sets c's session, which may be empty, given how long it may wait in all.
func (c *Call) Tie(session string, queueTime time.Duration) {
	c.session = affinity.MarkOf(session)
	c.patience = min(queueTime, cmp.Or(c.Demand.Budget, gate.Never)) / spareTime
}

// Untie gives up c's session and cache, and reports whether that opens other lanes.
func (t *ties) Untie() bool {
	was := t.tied
	t.untied = true
	t.tied = false
	return was
}

// Things change while a tied call waits, so it is routed again after as long as it has
// waited, within these bounds. The times are rounded to lookStep, so that a long queue is
// gone through only so often.
const (
	soonestLook = time.Second
	latestLook  = 10 * time.Second
	lookStep    = 250 * time.Millisecond
)

// together leaves the lanes that c's session or its cached prompt is at, while those
// are worth waiting for.
func (r *Router) together(now time.Time, c *Call, lanes []*lane.Lane) []*lane.Lane {
	c.tied = false
	cacheable := c.Marks != nil && c.Marks.Cacheable() && !r.policy.Rotates
	if c.session == 0 && !cacheable || c.untied || c.home == nil || len(lanes) == 0 {
		return lanes
	}
	if c.tiedSince.IsZero() {
		c.tiedSince = now
	}
	var near []*lane.Lane
	patience := gate.Never
	if c.session != 0 {
		near = r.sessionLanes(now, c, lanes)
	} else if len(lanes) > 1 {
		near, patience = r.warmLanes(now, c, lanes)
	}
	if len(near) == 0 || len(near) == len(lanes) {
		return lanes
	}
	waited := now.Sub(c.tiedSince)
	left := min(patience, c.patience) - waited
	if !slices.ContainsFunc(near, func(l *lane.Lane) bool { return r.idle(now, c, l) || max(knownWait(now, c, l), lookStep) < left }) {
		return lanes
	}
	c.tied = true
	next := now.Add(max(lookStep, min(left, max(waited, soonestLook), latestLook)))
	c.keepOff(next.Add(-time.Duration(next.UnixNano()) % lookStep))
	return near
}

// mostRefused is the longest that a tied call is kept by refusals, beside an endpoint
// that could take it. No cache saves more time.
const mostRefused = 10 * time.Second

// mayStay reports whether l is in service, and has neither failed c nor long refused it.
func (c *Call) mayStay(now time.Time, l *lane.Lane) bool {
	t := c.trialOn(l)
	return l.Healthy() && (t == nil || !t.failed && now.Sub(c.refusedAt)+l.Hold(now) <= mostRefused)
}

// wantsProbe reports whether l is out of service, and c could learn now if it works again.
// If ties kept every call from it, it would never come back.
func (c *Call) wantsProbe(now time.Time, l *lane.Lane) bool {
	return !l.Healthy() && !c.hasTried(l) && open(now, c, l)
}

// knownWait returns how long the limits on the way to l would keep c, if no call came
// before it. A wait for a slot has no known length, and counts as none.
func knownWait(now time.Time, c *Call, l *lane.Lane) (wait time.Duration) {
	for _, g := range l.Gates() {
		if d := l.Delay(now, g, c.Demand); d.Wait != gate.Never {
			wait = max(wait, d.Wait)
		}
	}
	return wait
}

// idle reports whether l would take c at once.
func (r *Router) idle(now time.Time, c *Call, l *lane.Lane) bool {
	return r.waiting(l) == 0 && open(now, c, l)
}

func open(now time.Time, c *Call, l *lane.Lane) bool {
	return !slices.ContainsFunc(l.Gates(), func(g gate.ID) bool { return l.Delay(now, g, c.Demand).Wait > 0 })
}

func (r *Router) waiting(l *lane.Lane) int {
	calls, _ := r.waiters.WaitingFor(l)
	return calls
}

func (r *Router) beginTies(now time.Time, c *Call, e *endpoint) {
	r.settleSession(now, c)
	c.sentTo = e.Place
	c.tiedSince = time.Time{}
	if c.Marks != nil && c.Marks.Cacheable() {
		r.caches.Sent(c.Marks, e.Place)
	}
}

// Accepted takes in that the reply to c's attempt has begun well.
func (r *Router) Accepted(now time.Time, c *Call) {
	c.served(now)
	if c.held() && c.sentTo != 0 {
		r.holders.Put(c.sentTo, c.Marks.State...)
	}
}

func (r *Router) endTies(now time.Time, c *Call, b lane.Bill) {
	if c.sentTo == 0 {
		return
	}
	outcome := affinity.Unserved
	switch {
	case b.Class == retry.Overloaded || b.TimedOut:
		outcome = affinity.Broken
		r.leaveSession(c)
	case b.Class == retry.OK:
		outcome = affinity.Served
	}
	if c.Marks != nil {
		r.caches.Ended(now, c.Marks, c.sentTo, outcome)
	}
	c.sentTo = 0
}

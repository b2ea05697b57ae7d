package route

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/tally"
	"github.com/llmpace/llmpace/retry"
)

// A lane is outpaced by one that gives so many times its tokens a second. Equal lanes
// now and then seem to differ by the first, which is enough for a hold but not for a recall.
const (
	outpacedBy    = 1.3
	farOutpacedBy = 2
)

// A visit is an attempt in the backlog of its lane.
type visit struct {
	place tally.Place

	ctx      context.Context // nil unless it may be recalled
	cancel   context.CancelFunc
	recalled bool
}

// Sent takes in that an attempt of c on l begins, under its caller's context. Ended must follow.
func (r *Router) Sent(ctx context.Context, now time.Time, c *Call, l *lane.Lane) {
	if c.home == nil || !c.Inference {
		return
	}
	moves := r.policy.balances && r.CanMove(now, c)
	if !moves && !l.Backlog().Held() { // the answer to any call may end a hold
		return
	}
	c.visit = new(visit)
	l.Backlog().Send(now, &c.visit.place)
	if moves && r.mayRecall(c) && l.Health().InFlight() > 1 { // a call that is alone waits behind none of ours
		c.allowRecall(ctx)
	}
}

// Ended takes in the end of what Take began. Call it before the ticket is released,
// which wakes those who wait for l.
func (r *Router) Ended(now time.Time, c *Call, l *lane.Lane, b lane.Bill) {
	r.endTies(now, c, b)
	v := c.visit
	if v == nil {
		return
	}
	c.visit = nil
	if b.Class != retry.OK || b.TimedOut || b.Unbilled {
		l.Backlog().Drop(now, &v.place)
		return
	}
	l.Backlog().Answer(now, &v.place, b.Usage)
	r.balance(now, c, l)
}

// balance keeps the queue at l's server short while another of c's lanes outpaces
// it. Calls then wait in the pool, for whichever lane ends one first. The lane that
// finishes most is never held, so a wrong estimate cannot stall the pool.
func (r *Router) balance(now time.Time, c *Call, l *lane.Lane) {
	b := l.Backlog()
	var faster *lane.Lane
	if b.Queues() && l.MayHold() && r.policy.balances {
		faster = r.outpacing(now, c, b)
	}
	if faster == nil {
		b.Hold(now, nil)
		return
	}
	b.Hold(now, faster.Backlog())
	// A provider that meters calls refuses them, and queues none. And a call must not
	// give up its place for one that it may not get.
	unmetered := !l.Metered(now) && !faster.Metered(now)
	if unmetered && !r.closed && faster.Backlog().Rate(now) > farOutpacedBy*b.Rate(now) {
		// A first burst is shared out before anything is known. To slow it would harm every fan-out.
		b.Trim()
	}
}

// outpacing returns the lane of c with the shortest backlog, of those that outpace b, or nil.
func (r *Router) outpacing(now time.Time, c *Call, b *tally.Backlog) (best *lane.Lane) {
	for _, l := range r.lanesOf(now, c) {
		other := l.Backlog()
		faster := l.Healthy() && other.Rate(now) > outpacedBy*b.Rate(now)
		if faster && (best == nil || other.Drain() < best.Backlog().Drain()) {
			best = l
		}
	}
	return best
}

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
	if !r.policy.balances || !c.Inference || !r.CanMove(now, c) {
		return
	}
	c.visit = new(visit)
	l.Backlog().Send(now, &c.visit.place)
	if c.Recallable && c.session == 0 && r.retry.MaxRetries != retry.None && l.Health().InFlight() > 1 { // a call that is alone waits behind none of ours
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
	l.Backlog().Answer(now, &v.place, b.Usage.Output)
	r.balance(now, c, l)
}

// balance keeps the queue at l's server short while another of c's lanes outpaces
// it. Calls then wait in the pool, for whichever lane ends one first. The lane that
// finishes most is never held, so a wrong estimate cannot stall the pool.
func (r *Router) balance(now time.Time, c *Call, l *lane.Lane) {
	b := l.Backlog()
	var faster *tally.Backlog
	if b.Queues() && l.MayHold() && r.policy.balances {
		faster = r.outpacing(now, c, b)
	}
	b.Hold(now, faster)
	if faster != nil && faster.Rate(now) > farOutpacedBy*b.Rate(now) {
		// A first burst is shared out before anything is known. To slow it would harm every fan-out.
		b.Trim()
	}
}

// outpacing returns the shortest backlog among the lanes of c that outpace b, or nil.
func (r *Router) outpacing(now time.Time, c *Call, b *tally.Backlog) (best *tally.Backlog) {
	for _, l := range r.lanesOf(now, c) {
		other := l.Backlog()
		faster := l.Healthy() && other.Rate(now) > outpacedBy*b.Rate(now)
		if faster && (best == nil || other.Drain() < best.Drain()) {
			best = other
		}
	}
	return best
}

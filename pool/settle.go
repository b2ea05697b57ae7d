package pool

import (
	"cmp"
	"errors"
	"time"

	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/explain"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

// A settlement is how an attempt ends.
type settlement struct {
	lane.Bill
	outcome Outcome
	hold    time.Duration // for the lane, to share with other processes

	again    bool          // the call goes on
	wait     time.Duration // the least before it does
	ifResent error         // if it does not, what an SDK's own retry should get
}

// BodyEnded settles the attempt that succeeded. It makes a call a wire.Holder.
func (c *call) BodyEnded(end wire.End) {
	s := settlement{Bill: lane.Bill{Usage: end.Usage, HasUsage: end.HasUsage, Unbilled: end.Unbilled}, outcome: Answered}
	if end.Interrupted {
		s.outcome = Interrupted
	}
	s.TimedOut = c.timedOut()
	now := c.pool.lock()
	if end.Failure != nil {
		e := evidence(end.Failure)
		s.Class = e.Class
		s.outcome = outcomeOf(e.Class, end.Failure)
		c.ticket.Spoiled(now, &e)
		s.hold = c.holdToShare(now, e.Class)
	}
	c.settleAndUnlock(now, s)
}

// settleIfPanicking lets a panic go on to the caller, but not with the slot.
func (c *call) settleIfPanicking() {
	switch {
	case c.inAsk:
		now := c.pool.lock()
		c.giveUpLocked(now, storeFailed, nil)
		c.pool.unlock(now)
	case c.inSend:
		now := c.pool.lock()
		c.learnFromSilenceLocked(now)
		c.settleAndUnlock(now, settlement{Bill: lane.Bill{Class: retry.Fatal}, outcome: Abandoned})
	}
}

// settleAndUnlock gives back what the attempt holds, and then tells those outside the pool.
func (c *call) settleAndUnlock(now time.Time, s settlement) {
	p, t := c.pool, &c.ticket
	if c.wait.Charged() {
		p.sched.Settle(&c.wait, t.Used(now, s.Bill))
	}
	p.router.Ended(now, &c.route, t.Lane(), s.Bill)
	t.Release(now, s.Bill)
	if o := p.outbox(); o != nil {
		o.AddForCall(now, t.Lane(), event.Event{
			Kind: event.SlotReleased, Attempt: c.info.Attempts, Class: s.Class, Outcome: string(s.outcome), Usage: s.Usage,
			Held: now.Sub(t.SentAt()), Elapsed: c.wait.Age(now),
		})
		if s.again {
			e := event.Event{Kind: event.Retrying, Attempt: c.info.Attempts + 1, Class: s.Class, Wait: s.wait}
			e.Reason = explain.Failure(s.Class, c.result.Cause())
			o.AddForCall(now, t.Lane(), e)
		}
	}
	c.failed = failure{outcome: s.outcome}
	if s.outcome != Abandoned { // which is Fatal only so that it is not retried
		c.failed.class = s.Class
	}
	switch {
	case s.Class == retry.OK:
		p.ended.add(s.outcome)
	case !s.again:
		c.giveUpLocked(now, c.failed, s.ifResent)
	}
	p.unlock(now)

	if c.settle != nil {
		c.settle(t.Spent(s.Bill), s.hold)
	}
	if c.observer != nil {
		c.observer.Ended(s.Class, s.Usage, s.again)
	}
}

// abandon ends a call that admission has turned away with err. It returns
// errGaveUp if the provider's last reply would tell the caller more.
func (c *call) abandon(err error) error {
	unavailable, _ := errors.AsType[*UnavailableError](err)
	outage := unavailable != nil && unavailable.Class == retry.Overloaded
	now := c.pool.lock()
	defer c.pool.unlock(now)

	var ifResent error
	waitedInVain := outage || errors.Is(err, ErrBusy) && c.wait.HasQueued() && !c.route.Stale()
	if waitedInVain && !c.route.Resent {
		ifResent = err
	}

	// An SDK that is told of a stale signature signs the call anew.
	hasResult := c.info.Attempts > 0 && !errors.Is(c.result.Err, route.ErrRecalled)
	if hasResult && !outage && !c.route.Stale() && c.ctx.Err() == nil && !errors.Is(err, ErrClosed) {
		c.giveUpLocked(now, c.failed, ifResent)
		return errGaveUp
	}
	c.giveUpLocked(now, c.failureOf(err), ifResent)
	return c.withTroubleLocked(now, err)
}

// giveUpLocked counts a call as failed. An SDK's own retry of it is to fail with
// ifResent, unless that is nil.
func (c *call) giveUpLocked(now time.Time, f failure, ifResent error) {
	p := c.pool
	p.ended.add(f.outcome)
	if o := p.outbox(); o != nil {
		e := event.Event{Kind: event.CallFailed, Attempt: c.info.Attempts, Class: f.class, Outcome: string(f.outcome), Elapsed: c.wait.Age(now)}
		e.Reason = f.reason
		o.AddForCall(now, cmp.Or(c.ticket.Lane(), c.route.FirstLane()), e)
	}
	if ifResent != nil && !p.closed {
		_, busy := ifResent.(*BusyError) //nolint:errorlint // One that is wrapped is a cause, and not this pool's.
		p.router.GiveUp(now, &c.route, ifResent, busy)
	}
}

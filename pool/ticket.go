package pool

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A ticket is what one attempt holds, from admission until it is released.
type ticket struct {
	call    *call
	lane    *lane
	target  *target // nil if the call goes where it points
	home    *target // the endpoint that the call addresses
	control control // the lane's, which may be replaced meanwhile
	auto    adaptive.Call
	seq     uint64 // among the lane's sends
	sent    time.Time
	probe   bool
	unsent  bool // the caller gave up between admission and sending

	cost      Cost
	charged   int
	unchecked int // of the lane's
	buckets   [2]*limiter.Bucket

	claim  *claim // nil without Shared
	settle func(tokens int, hold time.Duration)
}

// grantLocked gives c its place in every limit on the way to l.
func (p *Pool) grantLocked(now time.Time, c *call, l *lane) {
	t, caps := c.ticket, l.account.caps
	l.sends, l.sentAt = l.sends+1, now
	l.inFlight++
	*t = ticket{call: c, lane: l, target: l.account.target, home: c.home, control: l.control, seq: l.sends, sent: now, cost: l.cost(c), charged: l.price(c)}
	if l.estimated == 0 && !c.stated {
		t.unchecked = t.cost.Input
		l.unchecked += t.unchecked
	}
	t.buckets = [...]*limiter.Bucket{caps.take(now, t.charged), p.total.take(now, t.charged)}
	t.probe = l.startProbe(now)
	t.control.start(now, t)
	p.rotateLocked(caps)
	for g := range p.gates(l) {
		if g.parked > 0 {
			p.passLocked(g, c)
			p.touchLocked(g)
		}
	}
	if p.settings.Load().Shared != nil {
		t.claim = p.claimLocked(t)
	} else {
		p.beginLocked(now, t)
	}
	c.answer(nil)
}

// beginLocked counts an attempt that is now sure to be made.
func (p *Pool) beginLocked(now time.Time, t *ticket) {
	c, l := t.call, t.lane
	waited := now.Sub(c.enteredAt)
	c.info = Info{Endpoint: l.name.Endpoint, Attempts: c.info.Attempts + 1, Waited: c.info.Waited + waited}
	c.queueTimeLeft -= max(0, now.Sub(later(c.enteredAt, c.notBefore)))
	if !c.refusedAt.IsZero() && l.workedSince(c.enteredAt) {
		c.refusedAt = c.refusedAt.Add(max(0, now.Sub(later(c.enteredAt, c.notBefore))))
	}
	if c.info.Attempts == 1 {
		l.budget.Deposit()
	}
	l.tally.Total++
	l.tally.sent(now, waited, c.info.Attempts > 1)
	p.tally.sent(now, waited, c.info.Attempts > 1)
	if p.listening() {
		p.emitLocked(now, l, Event{Kind: SlotAcquired, Attempt: c.info.Attempts, Wait: waited})
	}
	p.noticeLocked(now, l, "in use")
}

// An ending is how an attempt ended.
type ending struct {
	class    retry.Class
	usage    tokens.Usage
	hasUsage bool
	refund   bool          // the provider did no work
	again    bool          // the call goes on
	hold     time.Duration // for the lane, to share
}

// spent returns the tokens that t cost, in all.
func (t *ticket) spent(e *ending) int {
	switch {
	case e.hasUsage:
		return e.usage.Input + e.usage.Output
	case e.refund:
		return 0
	}
	return t.charged
}

// mostDebt is the minutes of a TPM that one reply's usage, however absurd, can cost.
const mostDebt = 5

// vacateLocked gives back what t took. It must be called exactly once.
func (p *Pool) vacateLocked(now time.Time, t *ticket, e *ending) {
	l := t.lane
	l.inFlight--
	l.unchecked -= t.unchecked
	l.account.caps.inFlight--
	p.total.inFlight--
	for i, caps := range [...]*caps{l.account.caps, p.total} {
		if b := t.buckets[i]; b != nil {
			b.TakeAt(now, min(t.spent(e)-t.charged, mostDebt*caps.limits.TPM))
		}
	}
	l.endProbe(now, t)
	t.control.finish(now, t, l.used(t, e))
	p.lanes.touch(now, l)
	for g := range p.gates(l) {
		p.touchLocked(g)
	}
}

// releaseLocked ends an attempt that was made. Call report after unlocking.
func (p *Pool) releaseLocked(now time.Time, t *ticket, e *ending) {
	l, took := t.lane, now.Sub(t.sent)
	p.vacateLocked(now, t, e)
	l.tally.ended(took, e)
	p.tally.ended(took, e)
	l.tally.count(e.class == retry.OK)
	if p.listening() {
		p.emitLocked(now, l, Event{Kind: SlotReleased, Attempt: t.call.info.Attempts, Class: e.class})
	}
}

// report tells those outside the pool that an attempt has ended.
func (t *ticket) report(e *ending) {
	if t.settle != nil {
		t.settle(t.spent(e), e.hold)
	}
	if o := t.call.observer; o != nil {
		o.Ended(e.class, e.usage, e.again)
	}
}

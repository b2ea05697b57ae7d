package lane

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A Ticket is what one attempt holds, from Take until Release. It must not be copied.
type Ticket struct {
	lane    *Lane
	control control.Controller // the lane's, which may be replaced meanwhile
	call    adaptive.Call
	send    breaker.Send
	sentAt  time.Time
	attempt int // of its call, from 1

	demand    gate.Demand
	cost      adaptive.Cost // as the controller was told
	price     int           // in tokens, as the caps were charged
	unchecked int           // its part of the estimator's
	charges   [3]caps.Charge

	scopes [3]*scope // that the shared store was asked about
	wakes  uint64    // of the store, when it was asked
}

// Take gives a call its place in every limit on the way to l, whether or not
// there is room: ask Delay first.
func (t *Ticket) Take(now time.Time, l *Lane, d gate.Demand) {
	e := &l.estimator
	*t = Ticket{lane: l, control: l.control, sentAt: now, demand: d, cost: e.Cost(d), price: e.Price(d)}
	if e.Guesses(d) {
		t.unchecked = d.Input
		e.Unchecked += t.unchecked
	}
	t.charges[0] = l.Caps().Take(now, t.price)
	t.charges[1] = l.registry.total.Take(now, t.price)
	if l.model != nil {
		t.charges[2] = l.model.Take(now, t.price)
	}
	t.send = l.breaker.Start(now, d.Size())
	t.control.Start(now, &t.call, t.cost)
}

// Begin counts an attempt that is now sure to be made, after its wait. Attempts
// are counted from 1.
func (t *Ticket) Begin(now time.Time, attempt int, waited time.Duration) {
	l := t.lane
	t.attempt = attempt
	t.sentAt = now
	if attempt == 1 {
		l.budget.Deposit()
	}
	l.counters.Began(now, waited, attempt > 1)
	l.registry.counters.Began(now, waited, attempt > 1)
	l.announce(now, "in use")
}

// Lane returns the lane that t is for.
func (t *Ticket) Lane() *Lane { return t.lane }

// SentAt returns when the attempt began.
func (t *Ticket) SentAt() time.Time { return t.sentAt }

// TestsHealth reports whether the attempt probes a lane that was out of service.
func (t *Ticket) TestsHealth() bool { return t.send.Probe }

// TestsLimit reports whether the controller sent it to find a limit, and so
// expects that it may be refused.
func (t *Ticket) TestsLimit() bool { return t.call.Probe() }

// A Bill is what an attempt came to.
type Bill struct {
	Class    retry.Class
	Usage    tokens.Usage
	HasUsage bool
	Unbilled bool // the provider did no work
	TimedOut bool // its caller's deadline came first
}

// Spent returns the tokens that the attempt cost in all.
func (t *Ticket) Spent(b Bill) int {
	switch {
	case b.HasUsage:
		return b.Usage.Input + b.Usage.Output
	case b.Unbilled:
		return 0
	}
	return t.price
}

// Used returns what the attempt took of any limit, if it ends now.
func (t *Ticket) Used(now time.Time, b Bill) gate.Cost {
	c := gate.Cost{Calls: 1, Time: now.Sub(t.sentAt)}
	switch {
	case b.HasUsage:
		c.Input = b.Usage.Input
		c.Output = b.Usage.Output
	case !b.Unbilled:
		c.Input = t.price - t.cost.Output
		c.Output = t.cost.Output
	}
	return c
}

// Release ends an attempt that began. It must be called exactly once.
func (t *Ticket) Release(now time.Time, b Bill) {
	l := t.lane
	took := now.Sub(t.sentAt)
	switch {
	case b.Class != retry.OK:
	case l.breaker.Failing(): // which this may end
		was := l.condition(now)
		l.breaker.Completed(now, t.send)
		t.announceHealth(now, was, retry.Verdict{})
	default:
		l.breaker.Completed(now, t.send)
	}
	if b.TimedOut || b.Class == retry.OK {
		l.answers.Ended(t.demand.Budget, took, b.TimedOut)
	}
	t.giveBack(now, b)
	l.counters.Ended(took, b.Usage, b.Class == retry.OK)
	l.registry.counters.Ended(took, b.Usage, b.Class == retry.OK)
}

// giveBack undoes Take, and settles the difference between price and cost.
func (t *Ticket) giveBack(now time.Time, b Bill) {
	l := t.lane
	for _, c := range t.charges {
		c.Settle(now, t.Spent(b)-t.price)
	}
	l.estimator.Unchecked -= t.unchecked
	l.breaker.End(now, t.send)

	used := adaptive.Cost{Output: min(t.cost.Output, l.estimator.MeanOutput())}
	if b.HasUsage {
		l.estimator.Learn(t.demand, b.Usage, l.counters.Completed)
		used = adaptive.Cost{Input: b.Usage.Input, Output: b.Usage.Output}
	}
	t.control.Finish(now, &t.call, used)

	l.registry.touch(now, l)
	for _, g := range l.Gates() {
		l.registry.waiters.Wake(g)
	}
}

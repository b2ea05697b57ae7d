package pool

import (
	"context"
	"errors"
	"hash/maphash"
	"net"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/callopt"
	"github.com/llmpace/llmpace/retry"
)

// A call is one piece of work, through all its attempts.
type call struct {
	address
	waiter
	history
	ctx      context.Context
	home     *target // the endpoint that it addresses, if any
	priority Priority
	observer callopt.Observer
	info     Info

	cost   Cost
	stated bool // by the caller, so not to be corrected
	once   bool // it cannot be sent again
	resent bool // it is an SDK's own retry

	bounded       bool
	queueTimeLeft time.Duration
	mayWait       bool // it has had a place in a queue
}

// errGaveUp ends a call with the result of its last attempt.
var errGaveUp = errors.New("pool: no endpoint is left to try")

// prepare completes a call whose address and cost are set.
func (p *Pool) prepare(ctx context.Context, c *call) error {
	s, o := p.settings.Load(), callopt.From(ctx)
	c.ctx, c.priority, c.observer = ctx, Priority(o.Priority), o.Observer
	c.keyHash, c.once = maphash.String(p.seed, c.key), c.once || s.Retry.MaxRetries == retry.None
	if c.scope != "" {
		c.scopeHash = maphash.String(p.seed, c.scope)
	}
	if c.bounded, c.queueTimeLeft = s.MaxQueueTime != 0, max(0, s.MaxQueueTime); o.HasMaxQueueTime {
		c.bounded, c.queueTimeLeft = o.MaxQueueTime >= 0, o.MaxQueueTime
	}
	if o.HasCost {
		c.cost, c.stated = o.Cost, true
	}
	if most := 1 << 30; min(c.cost.Input, c.cost.Output) < 0 || max(c.cost.Input, c.cost.Output) > most {
		return errors.New("pool: Cost must lie between zero and 2^30 tokens")
	}
	return nil
}

func (c *call) rank() rank     { return rank{int(c.priority - Low), c.seq} }
func (c *call) everSent() bool { return c.info.Attempts > 0 }

// A sender makes the attempts of one call.
type sender interface {
	// ticket returns room for the next attempt's ticket.
	ticket() *ticket

	// send makes an attempt. The sender must call cancel, if it is not nil,
	// when it is done with ctx.
	send(ctx context.Context, cancel context.CancelFunc, r *result)

	// discard lets go of what a failed attempt still has open.
	discard()
}

// run makes attempts until one succeeds, and then leaves its ticket for the
// sender to finish. Otherwise it returns the pool's own refusal, or errGaveUp
// if the caller should get the last attempt's result.
func (p *Pool) run(c *call, s sender, r *result) error {
	for {
		t := s.ticket()
		if err := p.admit(c, t); err != nil {
			return p.abandon(c, r, err)
		}
		p.attempt(t, s, r)
		if r.Class == retry.OK {
			now := p.lock()
			p.learnLocked(now, t, r, false)
			p.unlock(now)
			return nil
		}
		if !p.fail(t, r) {
			return errGaveUp
		}
		s.discard()
	}
}

func (p *Pool) attempt(t *ticket, s sender, r *result) {
	c, returned := t.call, false
	defer func() {
		if !returned { // a panic goes on to the caller, but not with the slot
			p.fail(t, &result{Verdict: retry.Verdict{Class: retry.Fatal}, moot: true})
		}
	}()
	if *r = (result{limits: r.limits[:0]}); c.observer != nil {
		c.observer.Sending(c.info.Attempts > 1)
	}
	if r.err = c.ctx.Err(); r.err != nil {
		t.unsent = true
	} else if timeout := p.settings.Load().Retry.AttemptTimeout; timeout > 0 {
		ctx, cancel := context.WithTimeout(c.ctx, timeout)
		s.send(ctx, cancel, r)
	} else {
		s.send(c.ctx, nil, r)
	}
	if r.err != nil && c.ctx.Err() != nil {
		r.Verdict, r.moot = retry.Verdict{Class: retry.Fatal}, true
	}
	returned = true
}

// fail ends an attempt that did not succeed, and reports whether to make another.
func (p *Pool) fail(t *ticket, r *result) (again bool) {
	c, l := t.call, t.lane
	now := p.lock()
	p.refineLocked(now, t, r)
	e := ending{class: r.Class, refund: r.status != 0 || t.unsent || neverConnected(r.err)}
	switch {
	case t.unsent:
		t.control.withdraw(now, t)
	case r.moot && p.hungLocked(now, t):
		p.learnLocked(now, t, &result{Verdict: retry.Verdict{Class: retry.Overloaded}, err: context.DeadlineExceeded}, false)
	case !r.moot:
		blameless := !t.auto.Probe() && c.atFault(l, r)
		if r.Class != retry.Overloaded {
			l.failures.clear(t.seq)
		}
		p.learnLocked(now, t, r, blameless)
		e.class = r.Class
		if r.Class == retry.RateLimited && t.settle != nil {
			e.hold = l.holdFor(now)
		}
		again = !c.once && p.planLocked(now, t, r, blameless)
	}
	p.releaseLocked(now, t, &e)
	if e.again = again; !again {
		p.giveUpLocked(now, c, r.resendError(l))
	} else if p.listening() {
		p.emitLocked(now, l, Event{Kind: Retrying, Class: r.Class, Attempt: c.info.Attempts + 1, Wait: max(r.Wait, c.notBefore.Sub(now))})
	}
	p.unlock(now)
	t.report(&e)
	return again
}

func neverConnected(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial" || err != nil && strings.HasSuffix(err.Error(), "TLS handshake timeout") // which has no type
}

// resendError returns what an SDK's own retry should get if the call ends with
// r. A reply needs none, since it says itself that it is final.
func (r *result) resendError(l *lane) error {
	if r.err == nil || r.Class != retry.Overloaded {
		return nil
	}
	return &UnavailableError{Lane: l.name, Class: r.Class, Err: r.cause()}
}

// abandon ends a call that admission turned away.
func (p *Pool) abandon(c *call, last *result, err error) error {
	unavailable, _ := errors.AsType[*UnavailableError](err)
	outage := unavailable != nil && unavailable.Class == retry.Overloaded
	now := p.lock()
	defer p.unlock(now)
	var resend error
	if !c.resent && (outage || errors.Is(err, ErrBusy) && c.mayWait) {
		resend = err
	}
	p.giveUpLocked(now, c, resend)
	if c.everSent() && !outage && !last.moot && c.ctx.Err() == nil && !errors.Is(err, ErrClosed) {
		return errGaveUp
	}
	return err
}

func (p *Pool) giveUpLocked(now time.Time, c *call, resend error) {
	if p.tally.count(false); resend != nil && !p.closed {
		for _, l := range p.lanesLocked(now, c) {
			l.gaveUp, l.gaveUpAt = resend, now
		}
	}
}

// finish ends the attempt that succeeded. If the reply went wrong after it was
// handed over, late says how; it counts against the lane.
func (p *Pool) finish(t *ticket, e *ending, late *result) {
	l := t.lane
	now := p.lock()
	if late != nil {
		t.probe, e.class = false, late.Class
		if p.learnLocked(now, t, late, false); late.Class == retry.RateLimited && t.settle != nil {
			e.hold = l.holdFor(now)
		}
	} else {
		l.workedAt, l.stuckSince = now, time.Time{}
		l.failures.clear(t.seq)
	}
	p.releaseLocked(now, t, e)
	p.tally.count(e.class == retry.OK)
	p.unlock(now)
	t.report(e)
}

package lane

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/retry"
)

// Evidence is what an attempt shows of its lane.
type Evidence struct {
	retry.Verdict
	Limits []headers.Limit
	Cause  error // fit for other calls to see; nil for a success

	Unconnected bool // the host was not reached
	Blameless   bool // the call is at fault, so the lane is spared a hold
	Repeat      bool // the same request has failed here before, so it is no new witness
	Ambiguous   bool // the failure may be the server's, or for this request alone
	Rejected    bool // a reply put the fault on the request
	Starting    bool // the server said that it is starting up
	Full        bool // or that its memory is full, which is plainly for load

	// Disguised is set by Failed, with the class RateLimited, if it takes a
	// failure for a refusal under another name, as nginx's 503 is.
	Disguised bool
}

// Accepted takes in a reply that began well, with the limits that it told.
func (t *Ticket) Accepted(now time.Time, limits []headers.Limit) {
	t.learn(now, &Evidence{Limits: limits})
}

// Failed takes in an attempt that did not succeed. It may correct e's class.
func (t *Ticket) Failed(now time.Time, e *Evidence) {
	t.blame(e)
	if e.Class != retry.Overloaded {
		t.lane.breaker.Declined(t.send)
	}
	t.learn(now, e)
	if kind, _ := e.Setback(); e.Disguised {
		t.lane.breaker.Explained(kind)
	}
}

// Spoiled is like Failed, for a reply that went wrong after it was Accepted.
func (t *Ticket) Spoiled(now time.Time, e *Evidence) {
	t.send.Probe = false // it has been answered
	t.learn(now, e)
}

// Withdraw takes in that the attempt was not sent after all.
func (t *Ticket) Withdraw(now time.Time) { t.control.Withdraw(now, &t.call) }

// learn shows e to the breaker, then to the controller, and tells of the changes.
func (t *Ticket) learn(now time.Time, e *Evidence) {
	l := t.lane
	was := l.condition(now)
	if len(e.Limits) > 0 {
		l.told = append(l.told[:0], e.Limits...)
	}
	t.tellBreaker(now, e)
	outcome := t.outcome(now, e)
	reason, refused := t.tellController(now, e, outcome)
	// Only the controller can tell a failure from a refusal, so these come last.
	switch {
	case e.Class != retry.Overloaded:
	case refused && t.mayBeRefusal(e):
		e.Class = retry.RateLimited
		e.Disguised = true
		l.breaker.Suspected(t.send)
		t.throttled(now, e, outcome.Wait)
	default:
		kind, maybeOwn := e.Setback()
		l.breaker.Failed(now, t.send, breaker.Failure{Wait: e.Wait, Cause: e.Cause, Kind: kind, ServerOnly: !maybeOwn, Starting: e.Starting})
	}
	l.announce(now, reason)
	l.registry.waiters.Wake(l.gate)
	l.registry.waiters.Wake(l.host.gate)
	t.announceHealth(now, was, e.Verdict)
}

// tellBreaker passes on all evidence but a failure.
func (t *Ticket) tellBreaker(now time.Time, e *Evidence) {
	l := t.lane
	switch e.Class {
	case retry.Overloaded:
		return
	case retry.QuotaSpent, retry.BadCredential:
		l.breaker.Reached(t.send)
	default:
		l.breaker.Answered(t.send)
	}
	switch e.Class {
	case retry.OK:
		l.breaker.Accepted(now, t.send)
		l.estimator.Largest = max(l.estimator.Largest, t.demand.Input)
		l.gaveUp.worked()
	case retry.RateLimited:
		t.throttled(now, e, e.Wait)
	case retry.QuotaSpent:
		l.breaker.Denied(now, t.send, breaker.QuotaSpent, e.Wait, e.Cause)
	case retry.BadCredential:
		l.breaker.Denied(now, t.send, breaker.KeyRefused, e.Wait, e.Cause)
	case retry.Forbidden:
		l.breaker.Forbade(now, t.send)
	case retry.Fatal, retry.TooLarge:
		if e.Rejected {
			l.breaker.Rejected(t.send)
		}
	}
}

// throttled takes in a refusal, with the wait that is the lane's to keep.
func (t *Ticket) throttled(now time.Time, e *Evidence, wait time.Duration) {
	l, r := t.lane, t.lane.registry
	l.counters.RateLimited++
	r.counters.RateLimited++
	if o := r.settings.Observer; o != nil {
		o.RateLimited(now, l.name, t.attempt, wait)
	}
	switch {
	case e.Blameless:
	case wait > r.settings.MaxWait:
		l.breaker.Denied(now, t.send, breaker.Throttled, wait, e.Cause)
	default:
		l.breaker.Throttled(now, wait, e.Cause)
	}
}

// outcome puts e in a controller's terms.
func (t *Ticket) outcome(now time.Time, e *Evidence) adaptive.Outcome {
	l := t.lane
	o := adaptive.Outcome{Result: adaptive.Failed, Sent: t.sentAt, Limits: e.Limits, Wait: e.Wait, Hit: e.Limit}
	switch {
	case e.Class == retry.OK:
		o.Result = adaptive.Succeeded
	case e.Class == retry.RateLimited && !e.Blameless && l.breaker.State() != breaker.Benched:
		o.Result = adaptive.RateLimited
		o.Expected = len(e.Limits) == 0 && (l.Caps().Resync(now, t.price) || l.model != nil && l.model.Resync(now, t.price))
	case e.Class == retry.Overloaded && !l.breaker.Seconded():
		o.Wait = 0 // one failure's wait is for its own call
	}
	return o
}

// tellController returns the reason for any change, and whether the call was one too many.
func (t *Ticket) tellController(now time.Time, e *Evidence, o adaptive.Outcome) (reason string, refused bool) {
	if e.Class == retry.Fatal || e.Class == retry.TooLarge {
		t.Withdraw(now)
		return "request refused", false
	}
	return t.control.Record(now, &t.call, o, e.Class == retry.Overloaded && t.mayBeLoad(now, e))
}

// mayBeRefusal reports whether a failure may be a refusal under another name. A
// host that cannot be reached has refused nothing.
func (t *Ticket) mayBeRefusal(e *Evidence) bool {
	return !e.Blameless && !e.Final && !e.Unconnected && !e.Starting && !t.send.Probe && !t.lane.breaker.Failing()
}

package pool

import (
	"errors"
	"net/url"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

// A result is what an attempt came to, as far as the start of its reply shows.
type result struct {
	retry.Verdict
	limits []headers.Limit
	status int   // 0 if there was no reply
	err    error // nil if there was a reply to hand back
	moot   bool  // the caller gave up, so it says nothing of the provider

	unreachable bool // the transport failed
}

// cause returns an error for other calls to see, which must quote nothing of this one.
func (r *result) cause() error {
	if r.status != 0 {
		return &retry.StatusError{Status: r.status}
	}
	if e, ok := errors.AsType[*url.Error](r.err); ok {
		return e.Err
	}
	return r.err
}

// learnLocked takes in a result. If it is the call's own doing that it was
// refused, blameless spares the lane a hold.
func (p *Pool) learnLocked(now time.Time, t *ticket, r *result, blameless bool) {
	l, was := t.lane, t.lane.state()
	o := adaptive.Outcome{Result: adaptive.Failed, Sent: t.sent, Limits: r.limits, Wait: r.Wait, Hit: r.Limit}
	if len(r.limits) > 0 {
		l.told = append(l.told[:0], r.limits...)
	}
	if t.probe && r.Class != retry.Overloaded {
		l.recover(r.Class)
	}
	switch r.Class {
	case retry.OK:
		o.Result, l.workedAt, l.stuckSince, l.shunUntil = adaptive.Succeeded, now, time.Time{}, time.Time{}
		l.passedSend, l.largest = max(l.passedSend, t.seq), max(l.largest, t.cost.Input)
		if _, busy := l.gaveUp.(*BusyError); !busy { //nolint:errorlint // It is stored bare.
			l.gaveUp = nil
		}
	case retry.RateLimited:
		p.throttledLocked(now, t, r, blameless)
		if !blameless && !l.bench.on() {
			o.Result, o.Expected = adaptive.RateLimited, len(r.limits) == 0 && l.account.caps.resync(now, t.charged)
		}
	case retry.QuotaSpent:
		l.bench.set(now, r.Verdict, r.cause())
	case retry.BadCredential:
		l.account.bench.set(now, r.Verdict, r.cause())
	case retry.Forbidden:
		l.shunUntil = now.Add(benchProbeGap)
	}
	if r.Class == retry.Overloaded && l.failures.run == 0 {
		o.Wait = 0 // one failure's wait is for its own call
	}
	reason, refused := "request refused", false
	if r.Class == retry.Fatal || r.Class == retry.TooLarge {
		t.control.withdraw(now, t)
	} else {
		reason, refused = t.control.record(now, t, o, r.Class == retry.Overloaded && !blameless)
	}
	if r.Class == retry.Overloaded && refused && !blameless && t.suspects(r) {
		l.failures.add(t.seq) // it counts only if a failure that is no refusal follows
		r.Class = retry.RateLimited
		t.call.notBefore = later(t.call.notBefore, now.Add(min(r.Wait, p.settings.Load().Retry.MaxWait)))
		forLane := *r
		forLane.Wait = o.Wait
		p.throttledLocked(now, t, &forLane, false)
	} else if r.Class == retry.Overloaded {
		l.failed(now, t, r)
	}
	p.noticeLocked(now, l, reason)
	p.touchLocked(&l.gate)
	p.touchLocked(&l.host.gate)
	if is := l.state(); is != was || t.probe && is == Benched {
		p.healthChangedLocked(now, l, was, r)
	}
}

// suspects reports whether a failure may be a refusal under another name, as
// nginx's 503 is. A host that cannot be reached has refused nothing.
func (t *ticket) suspects(r *result) bool {
	return r.Class == retry.Overloaded && !r.Final && !t.probe && !t.lane.down() && !neverConnected(r.err)
}

// recover takes in that a probe was answered.
func (l *lane) recover(class retry.Class) {
	l.outage, l.failures = outage{}, failures{floor: l.sends, chance: l.failures.chance}
	// If the answer was another refusal, the bench is about to be set again.
	if l.account.bench = (bench{}); class != retry.BadCredential {
		l.bench = bench{}
	}
}

func (l *lane) failed(now time.Time, t *ticket, r *result) {
	if l.cause = r.cause(); !l.down() && l.failures.add(t.seq) {
		l.outage = outage{since: now, probeAt: now.Add(firstProbeGap), gap: firstProbeGap}
	}
	if l.down() {
		l.outage.probeAt = later(l.outage.probeAt, now.Add(min(r.Wait, benchProbeGap)))
	}
}

func (p *Pool) throttledLocked(now time.Time, t *ticket, r *result, blameless bool) {
	l := t.lane
	l.tally.RateLimited++
	p.tally.RateLimited++
	if p.listening() {
		p.emitLocked(now, l, Event{Kind: RateLimitHit, Class: r.Class, Wait: r.Wait, Attempt: t.call.info.Attempts})
	}
	switch {
	case r.Wait > p.settings.Load().Retry.MaxWait:
		l.bench.set(now, r.Verdict, r.cause())
	case !blameless:
		if l.stuckSince.IsZero() {
			l.stuckSince, l.longestWait = now, 0
		}
		l.serving = l.inFlight > 1
		l.cause, l.holdUntil, l.longestWait = r.cause(), later(l.holdUntil, now.Add(r.Wait)), max(l.longestWait, r.Wait)
	}
}

func (p *Pool) healthChangedLocked(now time.Time, l *lane, was Health, r *result) {
	switch is := l.state(); {
	case is == was || !p.listening():
	case is == Healthy:
		p.emitLocked(now, l, Event{Kind: EndpointUp})
	default:
		p.emitLocked(now, l, Event{Kind: EndpointDown, Reason: string(is), Class: r.Class, Wait: r.Wait})
	}
	if was == Benched || l.state() == Benched {
		// Those waiting may now have nowhere to go, or a whole account again.
		p.stale = l.account
	}
}

// holdFor returns how long l is held for, to tell other processes.
func (l *lane) holdFor(now time.Time) time.Duration {
	hold := l.holdUntil.Sub(now)
	if wait, reason := l.control.delay(now, Cost{}); reason == holdReason {
		hold = max(hold, wait)
	}
	return max(0, hold)
}

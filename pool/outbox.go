package pool

import (
	"fmt"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// An outbox gathers events under the lock, for unlock to deliver. It is the lanes' Observer.
type outbox []Event

// outbox returns p's, or nil if nobody listens.
func (p *Pool) outbox() *outbox {
	if s := p.settings.Load(); s.OnEvent == nil && s.Logger == nil {
		return nil
	}
	return &p.events
}

func (o *outbox) add(now time.Time, l lane.Name, e Event) {
	e.Time = now
	e.Lane = Lane(l)
	*o = append(*o, e)
}

func (o *outbox) RateLimited(now time.Time, l lane.Name, attempt int, wait time.Duration) {
	o.add(now, l, Event{Kind: RateLimitHit, Class: retry.RateLimited, Attempt: attempt, Wait: wait})
}

func (o *outbox) HealthChanged(now time.Time, l lane.Name, to breaker.State, by retry.Verdict) {
	if to == breaker.Healthy {
		o.add(now, l, Event{Kind: EndpointUp})
	} else {
		o.add(now, l, Event{Kind: EndpointDown, Reason: string(to), Class: by.Class, Wait: by.Wait})
	}
}

func (o *outbox) ConcurrencyChanged(now time.Time, l lane.Name, c lane.Change) {
	o.add(now, l, changeEvent(c, ConcurrencyIncreased, ConcurrencyDecreased))
}

func (o *outbox) RateChanged(now time.Time, l lane.Name, c lane.Change) {
	o.add(now, l, changeEvent(c, RateIncreased, RateDecreased))
}

func (o *outbox) LimitsLearned(now time.Time, l lane.Name, limits []headers.Limit) {
	o.add(now, l, Event{Kind: LimitsLearned, Limits: limits})
}

func (o *outbox) LimitLow(now time.Time, l lane.Name, limit headers.Limit) {
	o.add(now, l, Event{Kind: LimitLow, Limits: []headers.Limit{limit}})
}

func changeEvent(c lane.Change, up, down EventKind) Event {
	e := Event{Kind: down, Old: c.Old, New: c.New, Reason: c.Reason, errorRate: c.ErrorRate, window: c.Window}
	if c.Rose() {
		e.Kind = up
	}
	return e
}

func (s *settings) deliver(e *Event) {
	// The goroutine may be a timer's, or that of a call with a slot to give back.
	defer func() {
		if v := recover(); v != nil && s.Logger != nil {
			defer func() { _ = recover() }() // it may be the logger that panics
			s.Logger.Error("event_callback_panicked", "event", e.Kind, "panic", fmt.Sprint(v))
		}
	}()
	if s.Logger != nil {
		e.log(s.Logger)
	}
	if s.OnEvent != nil {
		s.OnEvent(*e)
	}
}

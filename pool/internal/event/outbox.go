package event

import (
	"cmp"
	"net"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// An Outbox gathers events. It is the lanes' [lane.Observer].
type Outbox []Event

// AddForCall adds an event of a call's own. Its lane is nil if it never had one.
func (o *Outbox) AddForCall(now time.Time, l *lane.Lane, e Event) {
	var name lane.Name
	if l != nil {
		name = l.Name()
		e.Server = address(l.Origin())
	}
	o.add(now, name, e)
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// address returns o as host:port, or nothing if it has no host.
func address(o origin.Origin) string {
	if o.Host == "" {
		return ""
	}
	return net.JoinHostPort(o.Host, cmp.Or(o.Port, defaultPorts[o.Scheme]))
}

func (o *Outbox) add(now time.Time, l lane.Name, e Event) {
	e.Time = now
	e.Lane = l
	*o = append(*o, e)
}

// RateLimited adds a RateLimitHit.
func (o *Outbox) RateLimited(now time.Time, l lane.Name, attempt int, wait time.Duration) {
	o.add(now, l, Event{Kind: RateLimitHit, Class: retry.RateLimited, Attempt: attempt, Wait: wait})
}

// HealthChanged adds an EndpointUp or an EndpointDown.
func (o *Outbox) HealthChanged(now time.Time, l lane.Name, to breaker.State, by retry.Verdict) {
	if to == breaker.Healthy {
		o.add(now, l, Event{Kind: EndpointUp})
	} else {
		o.add(now, l, Event{Kind: EndpointDown, Class: by.Class, Wait: by.Wait, Change: lane.Change{Reason: string(to)}})
	}
}

// ConcurrencyChanged adds a ConcurrencyIncreased or a ConcurrencyDecreased.
func (o *Outbox) ConcurrencyChanged(now time.Time, l lane.Name, c lane.Change) {
	o.add(now, l, changed(c, ConcurrencyIncreased, ConcurrencyDecreased))
}

// RateChanged adds a RateIncreased or a RateDecreased.
func (o *Outbox) RateChanged(now time.Time, l lane.Name, c lane.Change) {
	o.add(now, l, changed(c, RateIncreased, RateDecreased))
}

// LimitsLearned adds a LimitsLearned.
func (o *Outbox) LimitsLearned(now time.Time, l lane.Name, limits []headers.Limit) {
	o.add(now, l, Event{Kind: LimitsLearned, Limits: limits})
}

// LimitLow adds a LimitLow.
func (o *Outbox) LimitLow(now time.Time, l lane.Name, limit headers.Limit) {
	o.add(now, l, Event{Kind: LimitLow, Limits: []headers.Limit{limit}})
}

func changed(c lane.Change, up, down Kind) Event {
	if c.Rose() {
		return Event{Kind: up, Change: c}
	}
	return Event{Kind: down, Change: c}
}

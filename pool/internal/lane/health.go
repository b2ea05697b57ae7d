package lane

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/retry"
)

// A condition is all of a lane's health that decides which calls may take it.
type condition struct {
	state      breaker.State
	keyBenched bool
	avoided    bool
}

func (l *Lane) condition(now time.Time) condition {
	return condition{state: l.breaker.State(), keyBenched: l.breaker.KeyBenched(), avoided: l.breaker.Avoided(now)}
}

// announceHealth tells the observer and those waiting how t has changed its lane.
func (t *Ticket) announceHealth(now time.Time, was condition, by retry.Verdict) {
	l, r := t.lane, t.lane.registry
	is := l.condition(now)
	benched := is.state == breaker.Benched
	if is == was && !benched {
		return
	}
	if o := r.settings.Observer; o != nil && is.state != was.state {
		o.HealthChanged(now, l.name, is.state, by)
	}
	// Calls wait on a benched lane to hear of a probe, or of the last call in flight.
	awaited := t.send.Probe || l.breaker.InFlight() == 1
	renewed := benched && awaited
	switch {
	case is.keyBenched != was.keyBenched || is.keyBenched && renewed:
		r.waiters.Reroute(l.account.lanes)
	case renewed || benched != (was.state == breaker.Benched) || is.avoided != was.avoided:
		r.waiters.Reroute([]*Lane{l})
	case is.state != was.state:
		r.waiters.Reroute(nil) // for the calls that keep off l
	}
}

// Contradicted takes in that another lane has served a call which l rejected.
func (l *Lane) Contradicted(now time.Time) {
	was := l.breaker.Avoided(now)
	l.breaker.Contradicted(now)
	if l.breaker.Avoided(now) != was {
		l.registry.waiters.Reroute([]*Lane{l})
	}
}

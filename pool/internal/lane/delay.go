package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A scope is a gate: its id, and what is known of its limits in other processes.
type scope struct {
	gate   gate.ID
	remote remote
}

// A path lists the gates on the way to a lane.
type path struct {
	alone   []gate.ID
	sharing []gate.ID // with the host's
}

func (l *Lane) layPath() {
	own := []gate.ID{l.gate}
	if l.modelCapped() {
		own = append(own, l.model.gate)
	}
	wider := []gate.ID{l.Caps().gate, l.registry.total.gate}
	l.gates.alone = slices.Concat(own, wider)
	l.gates.sharing = slices.Concat(own, []gate.ID{l.host.gate}, wider)
}

// Gates lists the gates on the way to l, from its own to the pool's. The caller
// must not change the list.
func (l *Lane) Gates() []gate.ID {
	if l.sharesHost() {
		return l.gates.sharing
	}
	return l.gates.alone
}

func (l *Lane) sharesHost() bool { return l.auto != nil && l.auto.Shares() }

// Delay returns how long gate g would keep a call from l.
func (l *Lane) Delay(now time.Time, g gate.ID, d gate.Demand) gate.Delay {
	switch g {
	case l.host.gate:
		return l.hostDelay(now, d)
	case l.gate:
		return l.remote.extend(now, l.ownDelay(now, d), d)
	}
	c := l.capsAt(g)
	return c.remote.extend(now, c.Delay(now, &l.estimator, d), d)
}

func (l *Lane) capsAt(g gate.ID) *Caps {
	if total := l.registry.total; g == total.gate {
		return total
	}
	if l.model != nil && g == l.model.gate {
		return l.model
	}
	return l.Caps()
}

// Reasons of adaptive.Auto, beside gate.SlowStart.
const (
	probeReason = "probe" // it waits to hear of the calls on their way
	slotsReason = "concurrency"

	// These are for a rate that only refusals have revealed.
	rateReason   = "rate"
	windowReason = "window"
)

// ownDelay is that of the breaker and, once that is over, of the controller.
func (l *Lane) ownDelay(now time.Time, d gate.Demand) gate.Delay {
	if wait, reason, firm := l.breaker.Delay(now, d.Size()); wait > 0 {
		return gate.Delay{Wait: wait, Reason: reason, Firm: firm}
	}
	wait, reason := l.control.Delay(now, l.estimator.Cost(d))
	if wait <= 0 && l.backlog != nil && !d.Impatient {
		wait, reason = l.backlog.Delay(now, l.breaker.InFlight()), slotsReason
	}
	if wait <= 0 {
		return gate.Delay{}
	}
	inferred := reason == rateReason || reason == windowReason || reason == breaker.HoldReason
	if l.auto != nil && l.breaker.Failing() && inferred {
		return gate.Delay{} // the outage is the likelier cause, and has its own probes
	}
	inFlight := l.breaker.InFlight()
	if l.Caps().Full(inFlight) || l.model != nil && l.model.Full(inFlight) {
		reason = caps.UsualKeys.Concurrency // the controller only keeps to it
	}
	firm := inFlight == 0 && reason != gate.SlowStart && reason != probeReason
	return gate.Delay{Wait: wait, Reason: reason, Firm: firm}
}

// hostDelay is that of an allowance that l has been found to share.
func (l *Lane) hostDelay(now time.Time, d gate.Demand) (delay gate.Delay) {
	if l.sharesHost() {
		wait, reason := l.host.group.Delay(now, l.auto, l.estimator.Cost(d))
		delay.Extend(gate.Delay{Wait: wait, Reason: reason})
	}
	return delay
}

// Forecast turns a delay at gate g, which says when to look again, into the best
// guess at the whole wait.
func (l *Lane) Forecast(now time.Time, g gate.ID, delay gate.Delay) gate.Delay {
	switch g {
	case l.host.gate:
	case l.gate:
		delay = l.remote.forecast(now, delay)
	default:
		delay = l.capsAt(g).remote.forecast(now, delay)
	}
	// A limit on slots may be due to rise, but a call may end first.
	if turnover := l.counters.Turnover(); delay.Wait == gate.Never || delay.Reason == slotsReason && delay.Wait > turnover {
		return gate.Delay{Wait: turnover, Reason: delay.Reason}
	}
	return delay
}

// Fit returns the least that a call may cost on l, and the tightest TPM that is
// configured on its way. Both are 0 if there is none.
func (l *Lane) Fit(d gate.Demand) (cost, capacity int) {
	capacity = caps.Tighter(l.Caps().Limits().TPM, l.registry.total.Limits().TPM)
	if l.model != nil {
		capacity = caps.Tighter(capacity, l.model.Limits().TPM)
	}
	if capacity == 0 {
		return 0, 0
	}
	// Not corrected upward: a call that is never sent could never correct that back.
	return min(l.estimator.Input(d), d.Input-d.Rough) + d.Output, capacity
}

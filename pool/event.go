package pool

import (
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// An EventKind says what happened. It is also the message in a log.
type EventKind string

// The kinds of event, each with the fields that it sets beside Time and Lane.
const (
	SlotAcquired         EventKind = "slot_acquired"         // Server, Attempt, and the Wait that it had
	SlotReleased         EventKind = "slot_released"         // Server, Attempt, its Class, Outcome and Usage, Held, Elapsed
	CallFailed           EventKind = "call_failed"           // Server, the last Attempt, Outcome, Class, Reason, Elapsed; no Lane if never routed
	RateLimitHit         EventKind = "rate_limit_hit"        // Attempt, Class, and the Wait asked for
	Retrying             EventKind = "retrying"              // Server, the coming Attempt, its least Wait, and the Class and Reason of the last
	LimitsLearned        EventKind = "limits_learned"        // Limits
	LimitLow             EventKind = "limit_low"             // Limits: the one with under 10% left
	ConcurrencyIncreased EventKind = "concurrency_increased" // Old, New, Reason
	ConcurrencyDecreased EventKind = "concurrency_decreased" // Old, New, Reason
	RateIncreased        EventKind = "rate_increased"        // Old, New, Reason
	RateDecreased        EventKind = "rate_decreased"        // Old (0 if there was no limit), New, Reason
	EndpointDown         EventKind = "endpoint_down"         // Class, Wait, and the new [Health] as Reason
	EndpointUp           EventKind = "endpoint_up"
	EndpointsBypassed    EventKind = "endpoints_bypassed" // Server, and a Reason to show; once for each server that is no endpoint's
	SharingLost          EventKind = "sharing_lost"       // Reason; no Lane
	SharingResumed       EventKind = "sharing_resumed"    // no Lane
)

// An Event is something that happened in a pool. It holds no key and no prompt.
type Event struct {
	Kind EventKind
	Time time.Time
	Lane Lane

	Attempt  int // counted from 1
	Class    retry.Class
	Wait     time.Duration
	Old, New float64
	Reason   string
	Limits   []headers.Limit

	Server  string // host:port, or empty for a Do without endpoints
	Outcome Outcome
	Usage   tokens.Usage  // as the provider reported it
	Held    time.Duration // for which the attempt had its slot
	Elapsed time.Duration // since the call arrived
}

// listener returns f in the terms of package event.
func listener(f func(Event)) event.Listener {
	if f == nil {
		return nil
	}
	return func(e *event.Event) {
		f(Event{
			Kind: EventKind(e.Kind), Time: e.Time, Lane: Lane(e.Lane), Server: e.Server,
			Attempt: e.Attempt, Class: e.Class, Outcome: Outcome(e.Outcome), Usage: e.Usage,
			Wait: e.Wait, Held: e.Held, Elapsed: e.Elapsed,
			Old: e.Old, New: e.New, Reason: e.Reason, Limits: e.Limits,
		})
	}
}

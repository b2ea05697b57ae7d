// Package event carries what happens in a pool to those who listen.
//
// Events are made under the pool's lock, where no user's code may run. An [Outbox]
// gathers them there, and an [Audience] is told of them once the lock is free.
package event

import (
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A Kind says what happened. Package pool has the same names, and describes them.
type Kind string

// The kinds.
const (
	SlotAcquired         Kind = "slot_acquired"
	SlotReleased         Kind = "slot_released"
	CallFailed           Kind = "call_failed"
	RateLimitHit         Kind = "rate_limit_hit"
	Retrying             Kind = "retrying"
	LimitsLearned        Kind = "limits_learned"
	LimitLow             Kind = "limit_low"
	ConcurrencyIncreased Kind = "concurrency_increased"
	ConcurrencyDecreased Kind = "concurrency_decreased"
	RateIncreased        Kind = "rate_increased"
	RateDecreased        Kind = "rate_decreased"
	EndpointDown         Kind = "endpoint_down"
	EndpointUp           Kind = "endpoint_up"
	EndpointsBypassed    Kind = "endpoints_bypassed"
	SharingLost          Kind = "sharing_lost"
)

// An Event is something that happened. It holds no key and no prompt.
type Event struct {
	Kind   Kind
	Time   time.Time
	Lane   lane.Name
	Server string

	Attempt int
	Class   retry.Class
	Outcome string
	Usage   tokens.Usage
	Limits  []headers.Limit

	Wait, Held, Elapsed time.Duration

	lane.Change // any kind may set its Reason
}

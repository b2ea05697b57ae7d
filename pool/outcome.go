package pool

import (
	"errors"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

// An Outcome is how a call or an attempt ended. A call's follows what its caller got.
type Outcome string

// The outcomes. The first two count as completed, and the others as failed.
const (
	Answered       Outcome = "answered"
	Interrupted    Outcome = "interrupted"     // its caller left partway through a good reply
	Shed           Outcome = "shed"            // the pool was busy or closed, or its Shared failed
	Abandoned      Outcome = "abandoned"       // its context ended before a reply, or its caller's code panicked
	Rejected       Outcome = "rejected"        // the request is at fault, as the provider or the pool has found
	ProviderFailed Outcome = "provider_failed" // the provider failed or refused it, or was out of service
)

// Outcomes counts the calls that have ended, by their [Outcome].
type Outcomes struct {
	Answered, Interrupted                     int64 // these add up to Completed
	Shed, Abandoned, Rejected, ProviderFailed int64 // and these to Failed
}

func (c *Outcomes) add(o Outcome) {
	switch o {
	case Answered:
		c.Answered++
	case Interrupted:
		c.Interrupted++
	case Shed:
		c.Shed++
	case Abandoned:
		c.Abandoned++
	case Rejected:
		c.Rejected++
	case ProviderFailed:
		c.ProviderFailed++
	}
}

// A failure is why a call has failed, as CallFailed tells it.
type failure struct {
	outcome Outcome
	class   retry.Class
	reason  string
}

var storeFailed = failure{outcome: Shed, reason: "store_error"}

// outcomeOf returns that of an attempt that failed while its caller still waited.
func outcomeOf(class retry.Class, r *wire.Result) Outcome {
	if (class == retry.Fatal || class == retry.TooLarge) && !r.Unreachable() {
		return Rejected
	}
	return ProviderFailed
}

// failureOf explains the error with which admission has turned c away.
func (c *call) failureOf(err error) failure {
	if e, ok := errors.AsType[*UnavailableError](err); ok {
		return failure{ProviderFailed, e.Class, "unavailable"}
	}
	if e, ok := errors.AsType[*BusyError](err); ok {
		return failure{outcome: Shed, reason: e.Limit}
	}
	switch {
	case errors.Is(err, ErrClosed):
		return failure{outcome: Shed, reason: "closed"}
	case c.ctx.Err() != nil:
		return failure{outcome: Abandoned}
	case c.err == nil: // it was admitted here, so the error is the store's
		return storeFailed
	case errors.As(err, new(*limiter.TooLargeError)):
		return failure{outcome: Rejected, class: retry.TooLarge}
	}
	return failure{outcome: Rejected, class: retry.Fatal} // no endpoint serves its model
}

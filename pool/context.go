package pool

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/internal/callopt"
)

// A Priority orders the calls that wait. A call passes those of lower priority,
// but each keeps a sixteenth of whatever limit binds, so none waits for good.
type Priority int8

// The priorities.
const (
	Low    Priority = iota - 1 // batch work
	Normal                     // the default
	High                       // someone is waiting for the answer
)

// WithPriority returns a context whose calls have the given priority.
func WithPriority(ctx context.Context, p Priority) context.Context {
	return callopt.With(ctx, func(o *callopt.Options) {
		o.Priority = int8(min(max(p, Low), High))
		o.HasPriority = true
	})
}

// WithTenant returns a context whose calls are a tenant's. Waiting tenants of one
// priority get equal parts of whichever limit binds, and what one leaves goes to
// the others. Calls that name none are together one tenant. The name is never
// shown or sent, and is forgotten once the tenant is idle.
func WithTenant(ctx context.Context, name string) context.Context {
	return callopt.With(ctx, func(o *callopt.Options) { o.Tenant = name })
}

// WithSession returns a context whose calls stay on one endpoint, as the turns of a
// conversation should. They wait for it, and move together if it fails. The name is
// never shown or sent.
func WithSession(ctx context.Context, name string) context.Context {
	return callopt.With(ctx, func(o *callopt.Options) { o.Session = name })
}

// WithMaxQueueTime returns a context whose calls wait at most d for their turn,
// whatever the pool's own bound. If d is zero or [NoWait], they do not wait.
func WithMaxQueueTime(ctx context.Context, d time.Duration) context.Context {
	return callopt.With(ctx, func(o *callopt.Options) {
		o.MaxQueueTime = max(0, d)
		o.HasMaxQueueTime = true
	})
}

// A Cost is the size of a call in tokens: its prompt as Input, and the most that
// it may produce as Output.
type Cost = adaptive.Cost

// WithCost returns a context whose calls are charged c in place of an estimate,
// until their replies tell the real figure.
func WithCost(ctx context.Context, c Cost) context.Context {
	return callopt.With(ctx, func(o *callopt.Options) {
		o.Cost = c
		o.HasCost = true
	})
}

// Package callopt carries the settings of one call in its context, where the
// pool and the packages built on it can both reach them.
package callopt

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// Options are the settings of one call.
type Options struct {
	Priority        int8
	HasPriority     bool
	Tenant          string
	Session         string
	MaxQueueTime    time.Duration // no bound if negative
	HasMaxQueueTime bool
	Cost            adaptive.Cost
	HasCost         bool
	Observer        Observer
}

// An Observer follows the attempts of a call. It is never called under a lock.
type Observer interface {
	// Sending is called before each attempt, which is not made if the call's
	// context has ended by the time it returns.
	Sending(retry bool)

	// Ended is called once for each Sending, when the attempt's slot is free.
	// Again is true if the call goes on.
	Ended(class retry.Class, u tokens.Usage, again bool)
}

type key struct{}

var none Options

// From returns the options of ctx, which the caller must not change.
func From(ctx context.Context) *Options {
	if o, ok := ctx.Value(key{}).(*Options); ok {
		return o
	}
	return &none
}

// With returns a context whose options are those of ctx after change.
func With(ctx context.Context, change func(*Options)) context.Context {
	o := *From(ctx)
	change(&o)
	return context.WithValue(ctx, key{}, &o)
}

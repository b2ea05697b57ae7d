package route

import (
	"context"
	"errors"
	"time"

	"github.com/llmpace/llmpace/pool/internal/explain"
	"github.com/llmpace/llmpace/retry"
)

// ErrRecalled stands for the result of an attempt that was recalled.
var ErrRecalled = errors.New("pool: the call was taken back from a server's queue")

var errAttemptTimeout = &explain.Timeout{What: "the answer took longer than Retry.AttemptTimeout"}

// mayRecall reports whether c is free to start over at any of its endpoints.
func (r *Router) mayRecall(c *Call) bool {
	untried := len(c.tried) == 0 && len(c.done) == 0
	return c.Recallable && untried && c.session == 0 && c.Demand.Budget == 0 && r.retry.MaxRetries != retry.None
}

// Close ends all recalls, since no call will be admitted again.
func (r *Router) Close() { r.closed = true }

// allowRecall gives c's attempt a context that its place in the backlog can cancel.
func (c *Call) allowRecall(ctx context.Context) {
	v := c.visit
	v.ctx, v.cancel = context.WithCancel(ctx)
	v.place.Recall = func() {
		v.recalled = true
		v.cancel()
	}
}

// Context returns the context of c's attempt, under the one that Sent was given and a
// time-out, unless that is 0. Its cancel is nil if there is nothing to release. It needs no lock.
func (c *Call) Context(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	var release context.CancelFunc
	if v := c.visit; v != nil && v.ctx != nil {
		ctx = v.ctx
		release = v.cancel
	}
	if timeout <= 0 {
		return ctx, release
	}
	ctx, stop := context.WithTimeoutCause(ctx, timeout, errAttemptTimeout)
	if release == nil {
		return ctx, stop
	}
	return ctx, func() {
		stop()
		release()
	}
}

// Heard takes in that c's attempt has a result, after which it is not recalled. It
// reports whether the recall came first. Then the result is void, and c goes again.
func (c *Call) Heard() (recalled bool) {
	v := c.visit
	if v == nil {
		return false
	}
	v.place.Recall = nil
	if v.recalled {
		c.Recallable = false // so that it cannot be passed to and fro
	}
	return v.recalled
}

package pool

import (
	"context"

	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

// An exchange is one kind of work: an HTTP request, or the function of a Do.
type exchange interface {
	// describe fills in where the call is addressed, and what it costs.
	describe() error

	// send makes an attempt. It calls cancel, if that is not nil, when it is done with ctx.
	send(ctx context.Context, cancel context.CancelFunc)

	// judge tells what that attempt came to.
	judge() wire.Result

	// discard lets go of what a failed attempt still has open.
	discard()
}

// errGaveUp ends a call with the result of its last attempt.
var errGaveUp = route.ErrExhausted

// run is the attempt loop. It returns nil when an attempt succeeds: the call then
// keeps its slot, to settle in BodyEnded. Otherwise it returns errGaveUp, or the
// pool's own refusal.
func (c *call) run(x exchange) error {
	if err := c.describe(x); err != nil {
		return err
	}
	defer c.settleIfPanicking()
	for {
		// Routing and admission are one step, since the best lane changes while a call waits.
		if err := c.routeAndAdmit(); err != nil {
			return c.abandon(err)
		}

		if c.send(x) {
			c.result = x.judge()
		}

		// One hold of the lock, so that nobody gets the slot before the lane has learned.
		now := c.pool.lock()
		s := c.learnLocked(now)
		if s.Class == retry.OK {
			c.pool.unlock(now)
			return nil
		}
		c.settleAndUnlock(now, s)

		if !s.again {
			return errGaveUp
		}
		x.discard()
	}
}

// send makes the attempt that c was admitted for, unless its caller has given up.
func (c *call) send(x exchange) (sent bool) {
	c.inSend = true
	if c.observer != nil {
		c.observer.Sending(c.info.Attempts > 1)
	}
	if err := c.ctx.Err(); err != nil {
		c.result = wire.Unsent(err)
		return false
	}
	x.send(c.route.Context(c.ctx, c.pool.settings.Load().Retry.AttemptTimeout))
	return true
}

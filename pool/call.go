package pool

import (
	"context"
	"errors"
	"time"

	"github.com/llmpace/llmpace/internal/callopt"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/sched"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// A call is one piece of work, through all its attempts. The router and the
// scheduler each keep their own part of it.
type call struct {
	pool     *Pool
	ctx      context.Context
	observer callopt.Observer
	info     Info

	route route.Call
	wait  sched.Call[*lane.Lane]
	ready chan struct{} // closed when its wait ends; nil unless it sleeps
	err   error         // that ended its wait

	attempt
	inSend bool        // from send until learn, where others' code may panic
	inAsk  bool        // or in the shared store's
	result wire.Result // of the last attempt that was made
	failed failure     // how that one failed
}

// An attempt is what a call holds from its admission until it settles.
type attempt struct {
	ticket   lane.Ticket
	endpoint *Endpoint // nil if the call goes where it points
	aim      wire.Aim

	claim  *Claim // nil without Shared
	settle func(tokens int, hold time.Duration)
}

// mostTokens is more than any model takes, and safe to add up.
const mostTokens = 1 << 30

// describe has x fill in what it knows of c, and adds what the context and the settings say.
func (c *call) describe(x exchange) error {
	if err := x.describe(); err != nil {
		return err
	}
	s := c.pool.settings.Load()
	o := callopt.From(c.ctx)
	d := &c.route.Demand
	if o.HasCost {
		*d = gate.Demand{Input: o.Cost.Input, Output: o.Cost.Output, Stated: true}
	}
	if min(d.Input, d.Output) < 0 || max(d.Input, d.Output) > mostTokens {
		return errors.New("pool: Cost must lie between zero and 2^30 tokens")
	}
	c.observer = o.Observer
	c.wait.Job = c
	c.wait.Priority = sched.Priority(o.Priority)
	c.wait.Tenant = o.Tenant
	c.wait.QueueTime = queueTime(s, o)
	// A call that has a place at a server must not lose it for a refusal here, or a batch's Stop.
	mayWait := c.wait.QueueTime == gate.Never && s.MaxQueueLength == 0 && o.Observer == nil
	c.route.Recallable = c.route.Recallable && mayWait
	c.wait.Exempt = o.Observer != nil // a batch bounds its own waiting calls
	if deadline, ok := c.ctx.Deadline(); ok {
		c.wait.Deadline = deadline
		d.Budget = time.Until(deadline)
	}
	c.route.Tie(o.Session, c.wait.QueueTime)
	d.Flow = c.wait.Flow()
	c.wait.Demand = *d
	return nil
}

// queueTime returns how long a call may wait for its turns, in all.
func queueTime(s *settings, o *callopt.Options) time.Duration {
	switch {
	case o.HasMaxQueueTime && o.MaxQueueTime >= 0:
		return o.MaxQueueTime
	case o.HasMaxQueueTime || s.MaxQueueTime == 0:
		return gate.Never
	}
	return max(0, s.MaxQueueTime)
}

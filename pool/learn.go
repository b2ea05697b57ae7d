package pool

import (
	"context"
	"errors"
	"time"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

// learnLocked shows the lane what c's attempt came to. For a failure, it returns
// how to settle, and whether c goes on.
func (c *call) learnLocked(now time.Time) settlement {
	c.inSend = false
	r := &c.result
	if c.route.Heard() {
		*r = wire.Result{Err: route.ErrRecalled}
		return settlement{Bill: lane.Bill{Class: retry.Overloaded}, outcome: ProviderFailed, again: true}
	}
	if r.Class == retry.OK {
		c.ticket.Accepted(now, r.Limits)
		c.pool.router.Accepted(now, &c.route)
		return settlement{}
	}
	s := settlement{Bill: lane.Bill{Class: retry.Fatal, Usage: r.Usage, HasUsage: r.HasUsage, Unbilled: r.Unbilled()}}
	s.outcome = Abandoned
	switch {
	case r.Unsent:
		if c.ctx.Err() == nil {
			s.outcome = Rejected
		}
		c.ticket.Withdraw(now)
	case r.Err != nil && c.ctx.Err() != nil:
		s.TimedOut = c.timedOut()
		c.learnFromSilenceLocked(now)
	default:
		c.learnFromFailureLocked(now, &s)
	}
	return s
}

// learnFromSilenceLocked takes in an attempt that its caller gave up on, which
// mostly says nothing of the provider.
func (c *call) learnFromSilenceLocked(now time.Time) {
	if c.timedOut() && c.pool.router.Hung(now, &c.route, &c.ticket, c.info.Waited) {
		c.ticket.Failed(now, &lane.Evidence{Verdict: retry.Verdict{Class: retry.Overloaded}, Cause: context.DeadlineExceeded})
	}
}

func (c *call) timedOut() bool { return errors.Is(c.ctx.Err(), context.DeadlineExceeded) }

func (c *call) learnFromFailureLocked(now time.Time, s *settlement) {
	t := &c.ticket
	e := evidence(&c.result)
	r := &c.result
	plan := c.pool.router.Failed(now, &c.route, t, &e, route.Failure{
		MayWorkElsewhere: r.MayWorkElsewhere(), Unsupported: r.Unsupported(), NotFound: r.NotFound, TooLong: r.TooLong, Expired: r.Expired,
		StaleConn: r.StaleConn, Last: r.Last, QueueTime: c.wait.QueueTime,
	})
	if plan.LosePlace {
		c.wait.LosePlace()
	}
	s.Class = e.Class
	s.outcome = outcomeOf(e.Class, r)
	s.again = plan.Again
	s.wait = max(e.Wait, c.route.NotBefore().Sub(now))
	s.hold = c.holdToShare(now, e.Class)
	if e.Class == retry.Overloaded && r.Err != nil {
		// A reply needs no such error, since it says itself that it is final.
		s.ifResent = &UnavailableError{Lane: Lane(t.Lane().Name()), Class: e.Class, Err: e.Cause}
	}
}

// evidence puts a failure in a lane's terms.
func evidence(r *wire.Result) lane.Evidence {
	return lane.Evidence{
		Verdict: r.Verdict, Limits: r.Limits, Cause: r.Cause(),
		Unconnected: r.Unconnected, Ambiguous: r.Ambiguous(), Rejected: r.Rejected, Starting: r.Starting, Full: r.Full,
	}
}

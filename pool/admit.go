package pool

import (
	"errors"
	"time"

	"github.com/llmpace/llmpace/pool/internal/alarm"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/sched"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// routeAndAdmit waits until c may be sent, and fills in its attempt.
func (c *call) routeAndAdmit() error {
	p := c.pool
	now := p.lock()
	if c.info.Attempts == 0 {
		p.begun++
	}
	p.sched.Arrive(now, &c.wait, c.route.NotBefore())
	for {
		err := c.waitAndUnlock(now)
		if err != nil && errors.Is(err, ErrBusy) && c.route.Untie() {
			now = p.lock()
			continue
		}
		if err != nil || c.claim == nil {
			return err
		}
		c.inAsk = true
		grant, err := c.ask()
		c.inAsk = false
		// A refused call takes its place again before anyone behind it is looked at.
		now = p.lock()
		granted := c.hearLocked(now, grant, err)
		if granted || err != nil {
			p.unlock(now)
			return err
		}
	}
}

// waitAndUnlock returns once the scheduler has called Admit or Refuse.
func (c *call) waitAndUnlock(now time.Time) error {
	p := c.pool
	p.sched.Enter(now, &c.wait)
	for c.wait.Waiting() {
		ready := make(chan struct{})
		c.ready = ready
		within := c.wait.Alarm(now)
		p.unlock(now)
		if alarm.Await(c.ctx, ready, within) {
			return c.err
		}
		now = p.lock()
		c.ready = nil
		// If it no longer waits, the answer has won the race.
		if c.wait.Waiting() && (c.ctx.Err() != nil || c.wait.Due(now)) {
			p.sched.Leave(now, &c.wait)
			p.sched.Enter(now, &c.wait)
		}
	}
	p.unlock(now)
	return c.err
}

// The five methods below make a call a sched.Job. They run under the pool's lock,
// in any goroutine.

// Route returns the lanes that c may take now.
func (c *call) Route(now time.Time) (way sched.Way[*lane.Lane], err error) {
	if err := c.ctx.Err(); err != nil {
		return way, err
	}
	if c.pool.closed {
		return way, ErrClosed
	}
	way.Lanes, err = c.pool.router.Candidates(now, &c.route)
	way.Until = c.route.KeepsOffUntil()
	return way, err
}

// Prefer reports whether a is better for c than b.
func (c *call) Prefer(a, b *lane.Lane) bool { return c.pool.router.Prefer(&c.route, a, b) }

// Expired reports whether c has waited too long for some lanes.
func (c *call) Expired(now time.Time, lanes []*lane.Lane) bool { return c.route.Expired(now, lanes) }

// Admit gives c its place in every limit on the way to l.
func (c *call) Admit(now time.Time, l *lane.Lane) {
	s := c.pool.settings.Load()
	c.attempt = attempt{}
	c.ticket.Take(now, l, c.route.Demand)
	if to, ok := c.pool.router.Take(now, &c.route, l); ok {
		c.endpoint = &s.Endpoints[to.Endpoint]
		c.aim = wire.Aim{Target: &s.endpoints[to.Endpoint].Target, Path: to.Path, Model: to.Model, Home: to.Home, Abroad: to.Abroad, OwnKey: to.OwnKey}
	}
	if s.Shared != nil {
		c.claim = newClaim(&c.ticket)
	} else {
		c.beginLocked(now)
	}
	c.answer(nil)
}

// Refuse ends c's wait with an error.
func (c *call) Refuse(err error) { c.answer(public(err)) }

func (c *call) answer(err error) {
	c.err = err
	if ready := c.ready; ready != nil {
		c.ready = nil
		close(ready) // c is its own goroutine's from here on
	}
}

// beginLocked counts an attempt that is now sure to be made.
func (c *call) beginLocked(now time.Time) {
	l := c.ticket.Lane()
	waited, queued := c.wait.Begin(now)
	c.route.Waited(now, l, waited, queued)
	c.info.Endpoint = l.Name().Endpoint
	c.info.Attempts++
	c.info.Waited += waited
	if c.info.Attempts == 1 && c.route.Bypasses() {
		c.pool.bypasses.Add(now, l, c.pool.outbox())
	}
	if o := c.pool.outbox(); o != nil {
		o.AddForCall(now, l, event.Event{Kind: event.SlotAcquired, Attempt: c.info.Attempts, Wait: waited})
	}
	c.ticket.Begin(now, c.info.Attempts, waited)
	c.pool.router.Sent(c.ctx, now, &c.route, l)
}

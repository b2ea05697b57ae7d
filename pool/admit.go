package pool

import (
	"time"

	"github.com/llmpace/llmpace/limiter"
)

// A waiter is the part of a call that admission uses, under the pool's lock.
type waiter struct {
	seq        uint64
	queue      *queue
	prev, next *call
	ticket     *ticket // to be filled in
	err        error   // why it was not
	ready      chan struct{}
	urgent     bool // it goes now or never

	waitingSince time.Time // from when its patience with failing lanes is counted
	enteredAt    time.Time // when it began to wait for this attempt
	refuseAt     time.Time // when its queue time runs out; zero if never
	laneSpace    [2]*lane
}

// admit waits until c may be sent, and fills in t with what it then holds.
func (p *Pool) admit(c *call, t *ticket) error {
	now := p.lock()
	c.ticket = t
	p.arriveLocked(now, c)
	for {
		if err := p.waitAndUnlock(now, c); err != nil || t.claim == nil {
			return err
		}
		grant, err := p.ask(c, t)
		// A refused call takes its place again before anyone behind it is looked at.
		if now = p.lock(); p.heardLocked(now, t, grant, err) || err != nil {
			p.unlock(now)
			return err
		}
	}
}

func (p *Pool) waitAndUnlock(now time.Time, c *call) error {
	for {
		if c.err = c.ctx.Err(); c.err == nil {
			p.enterLocked(now, c)
		}
		if c.queue == nil {
			p.unlock(now)
			return c.err
		}
		ready, alarm := make(chan struct{}), c.nextAlarm(now)
		c.ready = ready
		p.unlock(now)
		if c.sleep(ready, alarm) {
			return c.err
		}
		if now = p.lock(); c.queue == nil { // the answer won the race
			p.unlock(now)
			return c.err
		}
		c.ready = nil
		p.leaveLocked(now, c)
	}
}

func (p *Pool) arriveLocked(now time.Time, c *call) {
	if c.seq == 0 {
		p.seq++
		c.seq = p.seq
	}
	if c.waitingSince.IsZero() {
		c.waitingSince = now
	}
	if !c.everSent() {
		p.tally.Total++
	}
	// A backoff of the pool's own choosing is not time in the queue.
	if c.enteredAt = now; c.bounded {
		c.refuseAt = later(now, c.notBefore).Add(c.queueTimeLeft)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// nextAlarm returns how soon c must enter again, or 0 if it need not.
func (c *call) nextAlarm(now time.Time) time.Duration {
	switch {
	case now.Before(c.notBefore):
		return c.notBefore.Sub(now)
	case c.bounded:
		return max(1, c.refuseAt.Sub(now))
	}
	return 0
}

// sleep reports whether c was answered before its alarm or the end of its context.
func (c *call) sleep(ready <-chan struct{}, alarm time.Duration) bool {
	var rang <-chan time.Time
	if alarm > 0 {
		timer := time.NewTimer(alarm)
		defer timer.Stop()
		rang = timer.C
	}
	select {
	case <-ready:
		return true
	case <-rang:
	case <-c.ctx.Done():
	}
	return false
}

func (c *call) answer(err error) {
	if c.err = err; c.ready != nil {
		ready := c.ready
		c.ready = nil
		close(ready)
	}
}

// enterLocked admits c, refuses it, or puts it in a queue.
func (p *Pool) enterLocked(now time.Time, c *call) {
	if p.closed {
		c.answer(ErrClosed)
		return
	}
	lanes, err := p.candidatesLocked(now, c)
	if err != nil {
		c.answer(err)
		return
	}
	if l, _ := p.pickLocked(now, c, lanes, c.rank()); l != nil {
		p.grantLocked(now, c, l)
		return
	}
	busy := p.busyLocked(now, c, lanes)
	if busy == nil {
		c.mayWait = true
		p.joinLocked(now, c, lanes)
	} else if l := p.pickUrgentLocked(now, c, lanes); l != nil {
		p.grantLocked(now, c, l)
	} else {
		c.answer(busy)
	}
}

// pickUrgentLocked returns a lane for a call that would otherwise be turned away,
// if slow start is all that stops it. That is a precaution, and no limit.
func (p *Pool) pickUrgentLocked(now time.Time, c *call, lanes []*lane) *lane {
	c.urgent = true
	l, _ := p.pickLocked(now, c, lanes, c.rank())
	c.urgent = false
	return l
}

// busyLocked returns an error if c must wait, and may not for so long.
func (p *Pool) busyLocked(now time.Time, c *call, lanes []*lane) *BusyError {
	deadline, hasDeadline := c.ctx.Deadline()
	most := p.settings.Load().MaxQueueLength
	full := most > 0 && p.waiting-p.batched >= most && c.observer == nil && !c.mayWait && !c.everSent()
	if !full && !c.bounded && !hasDeadline {
		return nil
	}
	soonest, sure := p.soonestLocked(now, c, lanes)
	busy := &BusyError{Limit: soonest.reason, RetryAfter: soonest.wait}
	switch {
	case c.bounded && (!now.Before(c.refuseAt) || sure > c.refuseAt.Sub(now)):
	case hasDeadline && sure > deadline.Sub(now):
		busy.deadline = true
	case full:
		busy.Limit = "max_queue_length"
	default:
		return nil
	}
	return busy
}

// soonestLocked returns the likeliest wait for the lane that should open first,
// and a wait that c is sure to have.
func (p *Pool) soonestLocked(now time.Time, c *call, lanes []*lane) (soonest block, sure time.Duration) {
	soonest.wait, sure = limiter.Never, limiter.Never
	if now.Before(c.notBefore) {
		sure = c.notBefore.Sub(now) // more lanes open then
		soonest = block{wait: sure, reason: "backoff"}
	}
	for _, l := range lanes {
		var likely, firm block
		for g := range p.gates(l) {
			b := g.check(now, c, l, c.rank())
			if g.remote.explain(now, &b); b.wait == limiter.Never {
				b.wait = l.tally.turnover()
			} else if b.firm {
				firm.consider(b.wait, b.reason, true)
			}
			likely.consider(b.wait, b.reason, b.firm)
		}
		if sure = min(sure, firm.wait); likely.wait > 0 && likely.wait < soonest.wait {
			soonest = likely
		}
	}
	return soonest, sure
}

package sched

import (
	"hash/maphash"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A Call is one piece of work, through the waits of all its attempts. Set its
// exported fields before the first, and do not copy it.
type Call[L Lane] struct {
	Job      Job[L]
	Priority Priority
	Tenant   string
	Demand   gate.Demand
	Deadline time.Time // zero if it has none

	// QueueTime is how long it may yet wait in all, or gate.Never. Begin lowers it.
	QueueTime time.Duration

	// Exempt is true if its owner bounds how many wait, so MaxWaiting need not.
	Exempt bool

	seq        uint64 // its order of arrival; 0 until it has one
	queue      *queue[L]
	prev, next *Call[L]

	bornAt   time.Time // its first arrival
	queued   bool      // it has been in a queue
	attempts int
	charges  []charge[L] // of the attempt in flight

	// Of the present wait.
	arrivedAt time.Time
	notBefore time.Time // the end of its backoff, or else arrivedAt

	// Of the queue that it is in.
	joinedAt     time.Time
	servedBefore int  // by the queue, when it joined
	placed       bool // it holds a place in the room
}

// Waiting reports whether c is in a queue.
func (c *Call[L]) Waiting() bool { return c.queue != nil }

// HasQueued reports whether c has ever been in a queue.
func (c *Call[L]) HasQueued() bool { return c.queued }

// Age returns the time since c first arrived.
func (c *Call[L]) Age(now time.Time) time.Duration { return now.Sub(c.bornAt) }

// LosePlace sends c to the back when it next arrives. Otherwise a retry keeps its place.
func (c *Call[L]) LosePlace() { c.seq = 0 }

// Alarm returns how soon a waiting call may be Due, or 0 if never. Its owner keeps
// that alarm, so that the work of its own retry is done in its own goroutine.
func (c *Call[L]) Alarm(now time.Time) time.Duration {
	wait := gate.Never
	switch {
	case c.joinedAt.Before(c.notBefore):
		wait = c.notBefore.Sub(now)
	case c.bounded():
		wait = c.timeLeft(now)
	}
	if c.hasDeadline() {
		wait = min(wait, c.deadlineAlarm(now))
	}
	if wait == gate.Never {
		return 0
	}
	return max(time.Nanosecond, wait)
}

// Due reports whether a waiting call must leave and enter again: its backoff or its
// queue time has ended, or its deadline is too near.
func (c *Call[L]) Due(now time.Time) bool {
	backedOff := c.joinedAt.Before(c.notBefore) && !now.Before(c.notBefore)
	return backedOff || c.demand(now).Impatient || c.late(now, c.queue.lanes)
}

// Begin takes in that the wait has ended in an attempt. It returns the whole wait,
// and the part of it that was queue time: a backoff is the pool's own choice.
func (c *Call[L]) Begin(now time.Time) (waited, queued time.Duration) {
	c.attempts++
	queued = max(0, now.Sub(c.notBefore))
	if c.bounded() {
		c.QueueTime -= queued
	}
	return now.Sub(c.arrivedAt), queued
}

func (c *Call[L]) bounded() bool { return c.QueueTime != gate.Never }

// timeLeft returns how long until a bounded call's queue time is up.
func (c *Call[L]) timeLeft(now time.Time) time.Duration {
	return c.notBefore.Add(c.QueueTime).Sub(now)
}

func (c *Call[L]) demand(now time.Time) gate.Demand {
	d := c.Demand
	d.Impatient = c.bounded() && c.timeLeft(now) <= 0
	return d
}

var seed = maphash.MakeSeed()

// Flow returns a number for c's priority and tenant, to put in its Demand.
func (c *Call[L]) Flow() uint64 {
	if c.Tenant == "" && c.Priority == Normal {
		return 0
	}
	return maphash.Comparable(seed, c.flow())
}

func (c *Call[L]) flow() flow { return flow{level: int(c.Priority - Low), tenant: c.Tenant} }

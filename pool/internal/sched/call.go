package sched

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A Priority orders the calls that wait.
type Priority int8

// The priorities.
const (
	Low Priority = iota - 1
	Normal
	High
)

// A Call is one piece of work, through the waits of all its attempts. Set its
// exported fields before the first, and do not copy it.
type Call[L Lane] struct {
	Job      Job[L]
	Priority Priority
	Demand   gate.Demand
	Deadline time.Time // zero if it has none

	// QueueTime is how long it may yet wait in all, or gate.Never. Begin lowers it.
	QueueTime time.Duration

	// Exempt is true if its owner bounds how many wait, so MaxWaiting need not.
	Exempt bool

	seq        uint64 // its order of arrival; 0 until it has one
	queue      *queue[L]
	prev, next *Call[L]

	queued bool // it has had a place in a queue
	begun  bool // it has made an attempt

	// Of the present wait.
	arrivedAt time.Time
	notBefore time.Time // the end of its backoff, or else arrivedAt
}

// Waiting reports whether c is in a queue.
func (c *Call[L]) Waiting() bool { return c.queue != nil }

// HasQueued reports whether c has ever been in a queue.
func (c *Call[L]) HasQueued() bool { return c.queued }

// LosePlace sends c to the back when it next arrives. Otherwise a retry keeps its place.
func (c *Call[L]) LosePlace() { c.seq = 0 }

// Alarm returns how soon a waiting call must enter again, because its backoff or
// its queue time ends, or 0 if it need not. Its owner keeps that alarm, so that the
// work of its own retry is done in its own goroutine.
func (c *Call[L]) Alarm(now time.Time) time.Duration {
	switch {
	case now.Before(c.notBefore):
		return c.notBefore.Sub(now)
	case c.bounded():
		return max(time.Nanosecond, c.timeLeft(now))
	}
	return 0
}

// Begin takes in that the wait has ended in an attempt. It returns the whole wait,
// and the part of it that was queue time: a backoff is the pool's own choice.
func (c *Call[L]) Begin(now time.Time) (waited, queued time.Duration) {
	c.begun = true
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

func (c *Call[L]) rank() rank { return rank{level: int(c.Priority - Low), seq: c.seq} }

// A rank is a place in line: by level, and then by arrival.
type rank struct {
	level int
	seq   uint64
}

const (
	promoted = int(High-Low) + 1 // the level of a queue that has been passed too often
	levels   = promoted + 1
)

func (r rank) compare(other rank) int {
	if r.level != other.level {
		return other.level - r.level
	}
	return cmp.Compare(r.seq, other.seq)
}

func (r rank) before(other rank) bool { return r.compare(other) < 0 }

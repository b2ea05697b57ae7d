package sched

import (
	"encoding/binary"
	"slices"
	"time"
)

// A queue holds the waiting calls that have the same priority and the same lanes
// to choose from, in order of arrival.
type queue[L Lane] struct {
	key        string
	lanes      []L        // none for calls that are backing off
	places     []place[L] // the head's, one for each lane
	head, tail *Call[L]
	length     int

	passed int      // by calls of higher priority, since its last turn
	behind *line[L] // where it waits out a slow start while its later lanes stand by
	expiry alarm
}

// passLimit is how often a queue is passed before it gets a turn. One turn in
// sixteen keeps low priorities alive, and costs the others little.
const passLimit = 15

func (q *queue[L]) rank() rank {
	if q.passed >= passLimit {
		return rank{level: promoted, seq: q.head.seq}
	}
	return q.head.rank()
}

// join puts c in the queue for its lanes.
func (s *Scheduler[L]) join(now time.Time, c *Call[L], lanes []L) {
	q := s.queueFor(now, c.Priority, lanes)
	q.insert(c)
	c.queued = true
	s.waiting++
	if c.Exempt {
		s.exempt++
	}
	if q.head == c {
		s.advance(now, q)
	}
}

// unlink takes c out of its queue. If c was the head, advance or drop must follow.
func (s *Scheduler[L]) unlink(c *Call[L]) {
	c.queue.remove(c)
	s.waiting--
	if c.Exempt {
		s.exempt--
	}
}

// keyRoom holds the key of a queue with a dozen lanes or so, on the stack.
const keyRoom = 64

func (s *Scheduler[L]) queueFor(now time.Time, priority Priority, lanes []L) *queue[L] {
	key := append(make([]byte, 0, keyRoom), byte(priority))
	for _, l := range lanes {
		key = binary.AppendUvarint(key, uint64(l.Gates()[0]))
	}
	if q := s.queues[string(key)]; q != nil {
		return q
	}
	q := &queue[L]{key: string(key), lanes: slices.Clone(lanes), places: make([]place[L], len(lanes))}
	s.queues[q.key] = q
	for i, l := range lanes {
		q.places[i] = place[L]{queue: q, lane: l, laneIndex: len(s.byLane[l])}
		s.byLane[l] = append(s.byLane[l], &q.places[i])
	}
	if len(lanes) > 0 {
		q.expiry.ring = func() { s.expiring = append(s.expiring, q) }
		s.setExpiry(now, q)
	}
	return q
}

// drop forgets an empty queue.
func (s *Scheduler[L]) drop(q *queue[L]) {
	s.leaveLines(q)
	s.alarms.stop(&q.expiry)
	delete(s.queues, q.key)
	for i := range q.places {
		s.unlist(&q.places[i])
	}
}

// unlist takes p out of its lane's list, by moving the last there to its place.
func (s *Scheduler[L]) unlist(p *place[L]) {
	list := s.byLane[p.lane]
	last := len(list) - 1
	if last == 0 {
		delete(s.byLane, p.lane)
		return
	}
	list[p.laneIndex] = list[last]
	list[p.laneIndex].laneIndex = p.laneIndex
	list[last] = nil
	s.byLane[p.lane] = list[:last]
}

// advance admits calls from the head of q until one must wait, and puts that one
// in line at the gates that stop it.
func (s *Scheduler[L]) advance(now time.Time, q *queue[L]) {
	for q.head != nil {
		c := q.head
		l, ok := s.pick(now, c, q.lanes, q.rank(), false)
		if !ok {
			s.joinLines(q, s.stops)
			return
		}
		if l.Probing() {
			c = s.prober(now, q, l)
		}
		s.leaveLines(q)
		q.passed = 0
		s.unlink(c)
		s.admit(now, c, l)
	}
	s.drop(q)
}

// prober returns the call that should probe l. The oldest may have no time left
// for an answer, and so would every one after it. So the newest goes instead, if
// it has over twice as much.
func (s *Scheduler[L]) prober(now time.Time, q *queue[L], l L) *Call[L] {
	oldest, newest := q.head, q.tail
	if oldest.Deadline.IsZero() {
		return oldest
	}
	if !newest.Deadline.IsZero() && newest.Deadline.Sub(now) <= 2*oldest.Deadline.Sub(now) {
		return oldest
	}
	if _, fits := s.pick(now, newest, []L{l}, q.rank(), false); !fits {
		return oldest
	}
	return newest
}

// insert links c in by its order of arrival. A new call goes last. A retry keeps
// its place, which is near the front.
func (q *queue[L]) insert(c *Call[L]) {
	var next *Call[L]
	if q.tail != nil && q.tail.seq > c.seq {
		next = q.head
		for next.seq < c.seq {
			next = next.next
		}
	}
	prev := q.tail
	if next != nil {
		prev = next.prev
	}
	q.link(prev, c)
	q.link(c, next)
	c.queue = q
	q.length++
}

func (q *queue[L]) remove(c *Call[L]) {
	q.link(c.prev, c.next)
	c.prev = nil
	c.next = nil
	c.queue = nil
	q.length--
}

// link makes b follow a, where nil is an end of the queue.
func (q *queue[L]) link(a, b *Call[L]) {
	if a == nil {
		q.head = b
	} else {
		a.next = b
	}
	if b == nil {
		q.tail = a
	} else {
		b.prev = a
	}
}

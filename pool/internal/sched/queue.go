package sched

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A queue holds the waiting calls of one flow that have the same lanes to choose
// from, in order of arrival.
type queue[L Lane] struct {
	flow
	key        string
	lanes      []L        // none for calls that are backing off
	places     []place[L] // the head's, one for each lane
	head, tail *Call[L]
	length     int
	probes     int // that it has given
	drain

	shares []*share[L] // in the lines where it has stood
	behind *line[L]    // where it waits out a slow start while its later lanes stand by
	expiry alarm
	review alarm // for when a lane that its calls keep off may be good again
	stale  bool  // it is to be reviewed

	// Its part of the room.
	holder  *holder[L]
	counted int
	index   int
}

// keep holds on to a share while q lasts, so that its turn survives a wait at another gate.
func (q *queue[L]) keep(sh *share[L]) {
	if !slices.Contains(q.shares, sh) {
		q.shares = append(q.shares, sh)
		sh.queues++
		sh.peers().queues++
		sh.line.queues++
	}
}

// join puts c in the queue for its way.
func (s *Scheduler[L]) join(now time.Time, c *Call[L], way Way[L]) {
	q := s.queueOf(c, way.Lanes)
	if q == nil {
		q = s.newQueue(now, c, way.Lanes)
	}
	s.reviewAt(q, way.Until)
	q.insert(c)
	c.queued = true
	c.joinedAt = now
	c.servedBefore = q.served
	s.waiting++
	if c.Exempt {
		s.exempt++
	} else if s.config.MaxWaiting > 0 {
		c.placed = true
		s.room.take(q)
	}
	if q.head == c {
		s.leaveLines(q)
		s.advance(now, q)
	}
}

// unlink takes c out of its queue. If c was the head, advance or drop must follow.
func (s *Scheduler[L]) unlink(c *Call[L]) {
	if c.placed {
		c.placed = false
		s.room.free(c.queue)
	}
	c.queue.remove(c)
	s.waiting--
	if c.Exempt {
		s.exempt--
	}
}

// keyRoom holds the key of a queue with a tenant and a dozen lanes or so, on the stack.
const keyRoom = 128

func appendKey[L Lane](key []byte, c *Call[L], lanes []L) []byte {
	key = append(key, byte(c.Priority))
	for _, l := range lanes {
		key = binary.AppendUvarint(key, uint64(l.Gates()[0]))
	}
	key = append(key, 0) // no gate's id
	return append(key, c.Tenant...)
}

// queueOf returns the queue in which c would wait for some lanes, or nil if there is none.
func (s *Scheduler[L]) queueOf(c *Call[L], lanes []L) *queue[L] {
	return s.queues.Of[string(appendKey(make([]byte, 0, keyRoom), c, lanes))]
}

func (s *Scheduler[L]) newQueue(now time.Time, c *Call[L], lanes []L) *queue[L] {
	q := &queue[L]{
		flow:   c.flow(),
		key:    string(appendKey(make([]byte, 0, keyRoom), c, lanes)),
		drain:  drain{servedAt: now},
		lanes:  slices.Clone(lanes),
		places: make([]place[L], len(lanes)),
	}
	s.queues.Put(q.key, q)
	for i, l := range lanes {
		q.places[i] = place[L]{queue: q, lane: l, laneIndex: len(s.byLane.Of[l])}
		s.byLane.Put(l, append(s.byLane.Of[l], &q.places[i]))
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
	s.stopReview(q)
	s.queues.Delete(q.key)
	for i := range q.places {
		s.unlist(&q.places[i])
	}
	for _, sh := range q.shares {
		sh.queues--
		sh.peers().queues--
		sh.line.queues--
	}
	s.loose = append(s.loose, q.shares...)
}

// unlist takes p out of its lane's list, by moving the last there to its place.
func (s *Scheduler[L]) unlist(p *place[L]) {
	list := s.byLane.Of[p.lane]
	last := len(list) - 1
	if last == 0 {
		s.byLane.Delete(p.lane)
		return
	}
	list[p.laneIndex] = list[last]
	list[p.laneIndex].laneIndex = p.laneIndex
	s.byLane.Put(p.lane, lean.Shortened(list, last))
}

// advance admits calls from the head of q until one must wait, and puts that one
// in line at the gates that stop it.
func (s *Scheduler[L]) advance(now time.Time, q *queue[L]) {
	for q.head != nil {
		l, ok := s.pick(now, q.head, q.lanes, false)
		if !ok {
			s.joinLines(q, s.stops)
			return
		}
		c := s.next(now, q, l)
		s.leaveLines(q)
		if busy := s.givesWay(now, c, l); busy != nil {
			q.noteLate(c)
			s.unlink(c)
			c.Job.Refuse(busy)
			continue
		}
		q.noteServed(now)
		s.unlink(c)
		s.admit(now, c, l)
	}
	s.drop(q)
}

// insert links c in by its order of arrival. It looks from both ends, since a new
// call goes last and a retry keeps its place near the front.
func (q *queue[L]) insert(c *Call[L]) {
	prev, next := q.tail, q.head
	for prev != nil && prev.seq > c.seq && next.seq < c.seq {
		prev = prev.prev
		next = next.next
	}
	switch {
	case prev == nil:
	case prev.seq < c.seq:
		next = prev.next
	default:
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

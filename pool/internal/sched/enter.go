package sched

import (
	"maps"
	"slices"
	"time"
)

// Arrive begins c's wait for an attempt, which Enter must follow. If c is backing
// off, notBefore is when that ends.
func (s *Scheduler[L]) Arrive(now time.Time, c *Call[L], notBefore time.Time) {
	if c.seq == 0 {
		s.seq++
		c.seq = s.seq
	}
	c.arrivedAt = now
	c.notBefore = now
	if notBefore.After(now) {
		c.notBefore = notBefore
	}
}

// Enter routes a call that is in no queue, and then admits it, refuses it, or
// puts it in one.
func (s *Scheduler[L]) Enter(now time.Time, c *Call[L]) {
	lanes, err := c.Job.Route(now)
	if err != nil {
		c.Job.Refuse(err)
		return
	}
	if l, ok := s.pick(now, c, lanes, c.rank(), false); ok {
		s.admit(now, c, l)
		return
	}
	busy := s.busy(now, c, lanes)
	if busy == nil {
		s.join(now, c, lanes)
		return
	}
	// Slow start is a precaution, and no reason to turn a call away.
	if l, ok := s.pick(now, c, lanes, c.rank(), true); ok {
		s.admit(now, c, l)
		return
	}
	c.Job.Refuse(busy)
}

// Leave takes a waiting call out of its queue. It keeps its place if it enters again.
func (s *Scheduler[L]) Leave(now time.Time, c *Call[L]) {
	q := c.queue
	wasHead := q.head == c
	s.unlink(c)
	if wasHead {
		s.leaveLines(q)
		s.advance(now, q)
	}
}

// admit lets c through, ahead of those who wait at the gates of l.
func (s *Scheduler[L]) admit(now time.Time, c *Call[L], l L) {
	level := c.rank().level
	c.Job.Admit(now, l)
	if len(s.lines) == 0 {
		return
	}
	for _, g := range l.Gates() {
		if ln := s.lines[g]; ln != nil {
			s.pass(ln, level)
			s.wake(ln)
		}
	}
}

// takeStale returns the queues whose calls are to be routed again.
func (s *Scheduler[L]) takeStale() []*queue[L] {
	lanes, all := s.reroute, s.rerouteAll
	s.reroute = nil
	s.rerouteAll = false
	if all {
		return slices.Collect(maps.Values(s.queues))
	}
	stale := map[*queue[L]]struct{}{}
	for _, l := range lanes {
		for _, p := range s.byLane[l] {
			stale[p.queue] = struct{}{}
		}
	}
	return slices.Collect(maps.Keys(stale))
}

// routeAgain empties some queues, and has their calls enter in their order.
func (s *Scheduler[L]) routeAgain(now time.Time, queues []*queue[L]) {
	var calls []*Call[L]
	for _, q := range queues {
		for q.head != nil {
			calls = append(calls, q.head)
			s.unlink(q.head)
		}
		s.drop(q)
	}
	slices.SortFunc(calls, func(a, b *Call[L]) int { return a.rank().compare(b.rank()) })
	for _, c := range calls {
		s.Enter(now, c)
	}
}

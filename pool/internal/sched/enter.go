package sched

import "time"

// Arrive begins c's wait for an attempt, which Enter must follow. If c is backing
// off, notBefore is when that ends.
func (s *Scheduler[L]) Arrive(now time.Time, c *Call[L], notBefore time.Time) {
	if c.seq == 0 {
		s.seq++
		c.seq = s.seq
	}
	if c.bornAt.IsZero() {
		c.bornAt = now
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
	way, err := c.Job.Route(now)
	if err != nil {
		c.Job.Refuse(err)
		return
	}
	lanes := way.Lanes
	if l, ok := s.pick(now, c, lanes, false); ok {
		s.admit(now, c, l)
		return
	}
	busy := s.busy(now, c, lanes)
	if busy == nil {
		if s.fullFor(c) {
			s.shed(now, s.donor(c, lanes))
		}
		s.join(now, c, way)
		return
	}
	// Slow start is a precaution, and no reason to turn a call away.
	if l, ok := s.pick(now, c, lanes, true); ok {
		s.admit(now, c, l)
		return
	}
	c.Job.Refuse(busy)
}

// Leave takes a waiting call out of its queue. It keeps its place if it enters again.
func (s *Scheduler[L]) Leave(now time.Time, c *Call[L]) {
	q := c.queue
	wasHead := q.head == c
	if c.late(now, q.lanes) {
		q.noteLate(c)
	}
	s.unlink(c)
	if wasHead {
		s.leaveLines(q)
		s.advance(now, q)
	}
}

// admit lets c through, and charges it in the lines at the gates of l.
func (s *Scheduler[L]) admit(now time.Time, c *Call[L], l L) {
	if len(s.lines.Of) > 0 {
		for _, g := range l.Gates() {
			if ln := s.lines.Of[g]; ln != nil {
				c.charges = append(c.charges, ln.charge(c.flow(), l.Cost(c.Demand)))
				s.wake(ln)
			}
		}
	}
	c.Job.Admit(now, l) // last, since c is its owner's from then on
}

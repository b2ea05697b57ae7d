package sched

import (
	"maps"
	"slices"
	"time"
)

// RerouteAll has Run route every waiting call again. They keep their order.
func (s *Scheduler[L]) RerouteAll() { s.rerouteAll = true }

// Reroute is like RerouteAll, for the calls that wait for any of some lanes, and
// those that keep off any lane.
func (s *Scheduler[L]) Reroute(lanes []L) {
	for _, l := range lanes {
		for _, p := range s.byLane.Of[l] {
			s.review(p.queue)
		}
	}
	for q := range s.narrowed.Of {
		s.review(q)
	}
}

// review has Run ask the calls in q whether their lanes are still the same.
func (s *Scheduler[L]) review(q *queue[L]) {
	if !q.stale {
		q.stale = true
		s.stale = append(s.stale, q)
	}
}

// reviewAt is for a queue in which a call keeps off some lane until a time, unless that is zero.
func (s *Scheduler[L]) reviewAt(q *queue[L], at time.Time) {
	if !at.IsZero() && (q.review.at.IsZero() || at.Before(q.review.at)) {
		s.narrowed.Put(q, struct{}{})
		q.review.ring = func() { s.review(q) }
		s.alarms.set(&q.review, at)
	}
}

func (s *Scheduler[L]) stopReview(q *queue[L]) {
	s.narrowed.Delete(q)
	s.alarms.stop(&q.review)
}

// routeStale has the calls whose lanes have changed enter again. The others stay
// where they are, with their turns.
func (s *Scheduler[L]) routeStale(now time.Time) {
	queues, all := s.stale, s.rerouteAll
	s.stale = nil
	s.rerouteAll = false
	if all {
		queues = slices.Collect(maps.Values(s.queues.Of))
	}
	var moving []*Call[L]
	for _, q := range queues {
		q.stale = false
		s.stopReview(q)
		for c := q.head; c != nil; c = c.next {
			if all || !s.stays(now, c) {
				moving = append(moving, c)
			}
		}
	}
	s.reenter(now, moving)
	for _, q := range queues {
		for _, p := range q.places {
			if p.line != nil {
				s.wake(p.line)
			}
		}
	}
}

func (s *Scheduler[L]) stays(now time.Time, c *Call[L]) bool {
	way, err := c.Job.Route(now)
	if err != nil || !slices.Equal(way.Lanes, c.queue.lanes) {
		return false
	}
	s.reviewAt(c.queue, way.Until)
	return true
}

// reenter has some waiting calls, each queue's in order, leave and enter again.
func (s *Scheduler[L]) reenter(now time.Time, calls []*Call[L]) {
	// A head leaves last, or one of the others might be admitted in its place.
	for _, c := range slices.Backward(calls) {
		s.Leave(now, c)
	}
	slices.SortFunc(calls, compare)
	for _, c := range calls {
		s.Enter(now, c)
	}
}

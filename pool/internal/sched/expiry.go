package sched

import "time"

// leastExpiry bounds how often a queue is searched for calls that have expired.
const leastExpiry = time.Second

// patience returns the least time before any call in q can expire.
func (q *queue[L]) patience(now time.Time) (wait time.Duration) {
	for _, l := range q.lanes {
		wait = max(wait, l.Patience(now))
	}
	return wait
}

func (s *Scheduler[L]) setExpiry(now time.Time, q *queue[L]) {
	s.alarms.set(&q.expiry, now.Add(max(q.patience(now), leastExpiry)))
}

// expireDue looks through the queues whose alarms have rung.
func (s *Scheduler[L]) expireDue(now time.Time) {
	for _, q := range s.expiring {
		s.expire(now, q)
		s.serveWoken(now)
	}
	s.expiring = nil
}

// expire routes again the calls that have waited too long for the lanes of q.
func (s *Scheduler[L]) expire(now time.Time, q *queue[L]) {
	var expired []*Call[L]
	if q.patience(now) == 0 {
		for c := q.head; c != nil; c = c.next {
			if c.Job.Expired(now, q.lanes) {
				expired = append(expired, c)
			}
		}
	}
	if q.head != nil {
		s.setExpiry(now, q)
	}
	s.reenter(now, expired)
}

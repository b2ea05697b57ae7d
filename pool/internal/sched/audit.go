package sched

import (
	"errors"
	"fmt"
	"time"
)

// Audit returns an error if the scheduler's rules do not hold, as they must after
// each Run. It looks at every queue, so it is for tests.
func (s *Scheduler[L]) Audit(now time.Time) error {
	waiting := 0
	for _, q := range s.queues {
		waiting += q.length
		if _, ok := s.pick(now, q.head, q.lanes, q.rank(), false); ok {
			return errors.New("a call waits with room free")
		}
		for i, st := range s.stops {
			if p := &q.places[i]; s.byLane[p.lane][p.laneIndex] != p {
				return errors.New("a lane has lost track of a queue")
			}
			if st.Wait > 0 && q.places[i].line == nil && q.behind == nil {
				return errors.New("a call that is stopped stands in no line")
			}
		}
	}
	if waiting != s.waiting {
		return fmt.Errorf("%d calls are in queues, and %d are counted", waiting, s.waiting)
	}
	if left := len(s.lines) + len(s.byLane) + len(s.alarms.pending); waiting == 0 && left > 0 {
		return fmt.Errorf("nobody waits, and %d things are left behind", left)
	}
	return nil
}

package sched

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

// Audit returns an error if the scheduler's rules do not hold, as they must after
// each Run. It looks at every queue, so it is for tests.
func (s *Scheduler[L]) Audit(now time.Time) error {
	waiting := 0
	for _, q := range s.queues.Of {
		waiting += q.length
		parked := slices.ContainsFunc(q.places, func(p place[L]) bool { return p.line != nil && p.line.parked })
		if _, ok := s.pick(now, q.head, q.lanes, false); ok && !parked {
			return errors.New("a call waits with room free")
		}
		for i, st := range s.stops {
			if p := &q.places[i]; s.byLane.Of[p.lane][p.laneIndex] != p {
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
	if left := len(s.lines.Of) + len(s.byLane.Of) + len(s.alarms.pending) + len(s.narrowed.Of) + len(s.room.holders.Of); waiting == 0 && left > 0 {
		return fmt.Errorf("nobody waits, and %d things are left behind", left)
	}
	return nil
}

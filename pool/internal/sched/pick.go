package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A stop is the first gate that keeps a call from a lane. The zero value is none.
type stop struct {
	gate.Delay
	gate gate.ID
}

// pick returns the lane that should take c now. If none can, s.stops
// tells what stops each. In order, the lanes after one that is only in slow start
// have no stop: they stand by. An urgent call ignores slow start.
func (s *Scheduler[L]) pick(now time.Time, c *Call[L], lanes []L, urgent bool) (best L, found bool) {
	s.stops = append(s.stops[:0], make([]stop, len(lanes))...)
	demand := c.demand(now)
	for i, l := range lanes {
		st := s.firstStop(now, l, demand, c, urgent)
		s.stops[i] = st
		open := st.Wait == 0
		if open && (!found || c.Job.Prefer(l, best)) {
			best = l
			found = true
		}
		if s.config.InOrder && (open || st.Reason == gate.SlowStart) {
			break
		}
	}
	return best, found
}

// firstStop is for a demand that takes the turn of c.
func (s *Scheduler[L]) firstStop(now time.Time, l L, demand gate.Demand, c *Call[L], urgent bool) stop {
	for _, g := range l.Gates() {
		d := s.delay(now, l, g, demand, c)
		waived := urgent && d.Reason == gate.SlowStart
		if d.Wait > 0 && !waived {
			return stop{Delay: d, gate: g}
		}
	}
	return stop{}
}

// delay returns what keeps a demand from passing g on its way to l, in the turn of c:
// the gate itself, or whatever keeps somebody who is ahead in its line.
func (s *Scheduler[L]) delay(now time.Time, l L, g gate.ID, demand gate.Demand, c *Call[L]) gate.Delay {
	d := l.Delay(now, g, demand)
	if d.Wait > 0 || len(s.lines.Of) == 0 {
		return d
	}
	if ln := s.lines.Of[g]; ln != nil && ln.ahead(c, l) {
		return ln.delayBehind(now)
	}
	return d
}

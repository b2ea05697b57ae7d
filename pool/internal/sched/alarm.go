package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

// An alarm is work for a later Run.
type alarm struct {
	ring  func()
	at    time.Time // zero if it is not set
	index int
}

func (a *alarm) Less(other *alarm) bool { return a.at.Before(other.at) }
func (a *alarm) SetIndex(i int)         { a.index = i }

// alarms are those that are set.
type alarms struct{ pending lean.Heap[*alarm] }

// set has a ring at a time, in place of any other.
func (as *alarms) set(a *alarm, at time.Time) {
	as.stop(a)
	a.at = at
	as.pending.Add(a)
}

func (as *alarms) stop(a *alarm) {
	if !a.at.IsZero() {
		as.pending.Remove(a.index)
		a.at = time.Time{}
	}
}

// next returns the time of the earliest alarm, or zero if there is none.
func (as *alarms) next() time.Time {
	if len(as.pending) == 0 {
		return time.Time{}
	}
	return as.pending[0].at
}

func (as *alarms) due(now time.Time) bool { return len(as.pending) > 0 && !now.Before(as.next()) }

// ring rings all that are due, the earliest first.
func (as *alarms) ring(now time.Time) {
	for as.due(now) {
		a := as.pending[0]
		as.stop(a)
		a.ring()
	}
}

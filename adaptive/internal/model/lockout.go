package model

import (
	"math"
	"sort"
)

// A lockout is an opened window that punishes a refusal: it refuses everything for
// a time, which is its phase, and then starts afresh.
type lockout struct{ opened }

// Locked is the load of a limiter that refuses everything.
const Locked = 1e6

func (o lockout) feed(s *State, n int) {
	l := s.Ledger
	for s.next < n {
		// Find the first refusal, of which there are few.
		from := l.Before(s.next).Refused
		i := s.next + sort.Search(n-s.next, func(i int) bool { return l.Before(s.next+i+1).Refused > from })
		if i > s.next {
			o.opened.feed(s, i)
		}
		if i < n && l.Time(i) >= s.lockedUntil {
			s.lockedUntil = l.Time(i) + o.phase
		}
		if i < n {
			s.opened = math.Inf(-1)
		}
		s.next = i + 1
	}
}

func (o lockout) load(s *State, t float64) float64 {
	if t+o.lead+o.spread < s.lockedUntil {
		return Locked
	}
	return o.opened.load(s, t)
}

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
		refused := l.Before(s.next).Refused
		i := s.next + sort.Search(n-s.next, func(i int) bool { return l.Before(s.next+i+1).Refused > refused })
		if i > s.next {
			o.opened.feed(s, i)
		}
		if i < n && s.opened > s.lockedAt {
			s.lockedAt = l.Time(i)
			s.opened = math.Inf(-1)
		}
		s.next = i + 1
	}
}

func (o lockout) load(s *State, t float64) float64 {
	if s.lockedAt+o.rtt <= t && t+o.lead+o.spread < s.lockedAt+o.phase {
		return Locked
	}
	return o.opened.load(s, t)
}

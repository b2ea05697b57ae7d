package model

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

// An opened window is a fixed window that begins with the first request after
// the last has run out.
type opened struct{ shape }

func (o opened) feed(s *State, n int) {
	l := s.Ledger
	period := o.period - max(0, o.lead)
	if l.Time(n-1) <= s.opened+period {
		return
	}
	for i := max(s.next, l.Find(s.opened+period)); i < n; i++ {
		if ledger.Attempts.Price(l.Before(i+1)) > ledger.Attempts.Price(l.Before(i)) {
			s.opened = math.Nextafter(l.Time(i), 0)
			i = max(i, l.Find(s.opened+period)-1)
		}
	}
}

func (o opened) load(s *State, t float64) float64 {
	if t+o.lead >= s.opened+o.period {
		return 0
	}
	load := s.since(s.opened + min(0, o.lead))
	if s.levelAt >= s.opened {
		load += s.level
	}
	return load
}

func (o opened) reset(s *State, _ float64, _, _ Span) Span {
	return point(s.opened + o.period - o.lead)
}

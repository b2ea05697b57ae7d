package model

import "github.com/llmpace/llmpace/adaptive/internal/ledger"

// Slots hold each call until it ends.
type slots struct{ shape }

func (slots) feed(*State, int) {}

func (m slots) load(s *State, t float64) float64 {
	load := ledger.InFlight.Price(s.Ledger.Before(s.next))
	if m.rtt > 0 {
		load -= s.Ledger.Between(ledger.Meter{Ended: 1}, t, t+m.rtt)
	}
	return load
}

func (slots) reset(_ *State, t float64, _, _ Span) Span { return point(t) }

package model

import "math"

// A fixed window clears at regular times on the clock.
type fixed struct{ shape }

func newFixed(s shape) fixed {
	s.lead += s.spread
	return fixed{s}
}

func (fixed) feed(*State, int) {}

// roll returns the last time by t at which the window cleared.
func (f fixed) roll(t float64) float64 {
	return f.phase + f.period*math.Floor((t+f.lead-f.phase)/f.period)
}

func (f fixed) load(s *State, t float64) float64 {
	roll := f.roll(t)
	load := s.since(roll + f.lead)
	if f.roll(s.levelAt) == roll {
		load += s.level
	}
	return load
}

func (f fixed) reset(_ *State, t float64, _, _ Span) Span {
	return point(f.roll(t) + f.period - f.lead)
}

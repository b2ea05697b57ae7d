package model

// A sliding counter is a fixed window, plus the count of the one before, which
// fades as this one passes.
type counter struct{ fixed }

func (c counter) load(s *State, t float64) float64 {
	roll := c.roll(t)
	current := s.since(roll + c.lead)
	previous := s.since(roll+c.lead-c.period) - current
	switch age := roll - c.roll(s.levelAt); {
	case age == 0:
		current += s.level
	case age < 2*c.period:
		previous += s.level
	}
	return current + previous*(1-(t+c.lead-roll)/c.period)
}

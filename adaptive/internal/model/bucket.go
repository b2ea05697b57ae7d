package model

// A bucket drains steadily: a token bucket, a leaky bucket or GCRA. Its burst is
// its capacity, which may be a single call.
type bucket struct{ shape }

func (b bucket) feed(s *State, n int) {
	rate := 1 / b.period
	total := s.Meter.Price(s.Ledger.Before(s.next))
	for i := s.next; i < n; i++ {
		if after := s.Meter.Price(s.Ledger.Before(i + 1)); after != total {
			at := s.Ledger.Time(i)
			s.level = max(0, s.level-(at-s.levelAt)*rate) + after - total
			s.levelAt = at
			total = after
		}
	}
}

func (b bucket) load(s *State, t float64) float64 {
	return s.level - max(0, t+b.lead-s.levelAt)/b.period
}

// A bucket's reset is when it will be empty.
func (b bucket) reset(_ *State, t float64, load, _ Span) Span {
	return Span{t + load.Lo*b.period, t + load.Hi*b.period}
}

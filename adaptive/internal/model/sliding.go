package model

// A sliding log gives back each charge one period after it was made.
type sliding struct{ shape }

func (sliding) feed(*State, int) {}

// What others put in is taken to be spread evenly over the window.
func (w sliding) load(s *State, t float64) float64 {
	return s.since(t+w.lead-w.period) + s.level*max(0, 1-(t-s.levelAt)/w.period)
}

// The reset is when the newest charge returns, or with some limiters the oldest.
func (w sliding) reset(s *State, t float64, _ Span, told Span) Span {
	const doubt = 8 // entries, of which any may be the oldest to the limiter
	if i := s.Ledger.Find(t - w.period); i < s.next && told.Hi < t+w.period+min(0, w.lead) {
		return Span{s.Ledger.Time(i) + w.period - w.lead, s.Ledger.Time(min(i+doubt, s.next-1)) + w.period - w.lead}
	}
	return point(t + w.period - w.lead)
}

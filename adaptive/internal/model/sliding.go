package model

// A sliding log gives back each charge one period after it was made.
type sliding struct{ shape }

func (sliding) feed(*State, int) {}

// What others put in is taken to be spread evenly over the window.
func (w sliding) load(s *State, t float64) float64 {
	return s.since(t+w.lead-w.period) + s.level*max(0, 1-(t-s.levelAt)/w.period)
}

// The reset is when the oldest charge returns, or the newest.
func (w sliding) reset(s *State, t float64, _ Span) Span {
	oldest := t
	if i := s.Ledger.Find(t - w.period); i < s.next {
		oldest = s.Ledger.Time(i)
	}
	return Span{oldest + w.period - w.lead, t + w.period - w.lead}
}

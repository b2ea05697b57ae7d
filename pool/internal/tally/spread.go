package tally

import "time"

const (
	// mixMemory is how long a second flow is expected to come again.
	mixMemory = 5 * time.Minute

	// A window is in bursts if it shuts for longer than this many even gaps.
	burstGaps = 2
)

// A Spread evens out the sends under a sliding window. A backlog would spend each window
// in one burst, and leave a call of another priority or tenant nothing until the next.
// Spreading costs the backlog part of a window once, so it is done only for such calls' sake.
type Spread struct {
	flow                     uint64
	mixedAt, burstAt, sentAt time.Time
}

// Delay returns how long a call of some flow should wait, given the window's own wait.
func (s *Spread) Delay(now time.Time, flow uint64, wait, period time.Duration, limit int) time.Duration {
	if flow != s.flow && !s.sentAt.IsZero() {
		s.mixedAt = now
	}
	s.flow = flow
	gap := period / time.Duration(limit)
	if wait > burstGaps*gap {
		s.burstAt = now.Add(wait)
	}
	if now.Sub(s.mixedAt) > mixMemory || now.Sub(s.burstAt) > period {
		return wait
	}
	return max(wait, s.sentAt.Add(gap).Sub(now))
}

// Sent takes in a send.
func (s *Spread) Sent(now time.Time) { s.sentAt = now }

package breaker

import "math"

const (
	// An outage is a streak that chance would bring once in this many tries.
	falseAlarm = 1e-5

	// The streak is at least this long, so that a blip is no outage, and at most
	// this long, so that a flaky lane's outage is still found.
	shortestOutage = 5
	longestOutage  = 20

	// highestRate keeps the logarithm of the failure rate away from zero.
	highestRate = 0.9

	// density is the share of the sends in a streak's span that must have failed.
	density = 0.9

	// rateMemory is the number of answers over which the failure rate is averaged.
	rateMemory = 50
)

// A streak is a run of failures. It tells an outage from bad luck. Failures come
// back faster than answers, so a run counts only if those calls were also sent one
// after another, and it must be longer the more often the lane fails by chance.
type streak struct {
	length      int
	first, last uint64  // the sends that it lies between
	floor       uint64  // sends up to this one are old news
	rate        float64 // of failure by chance, as an EWMA
}

// add takes in a failed send, and reports whether the streak is an outage.
func (s *streak) add(seq uint64) bool {
	if seq <= s.floor {
		return false
	}
	if s.length == 0 {
		s.first = seq
		s.last = seq
	}
	s.length++
	s.first = min(s.first, seq)
	s.last = max(s.last, seq)

	unlikely := math.Log(falseAlarm) / math.Log(min(s.rate, highestRate))
	enough := min(max(shortestOutage, unlikely), longestOutage)
	span := float64(s.last - s.first + 1)
	return float64(s.length) >= max(enough, density*span)
}

// interrupt takes in a send that the provider dealt with.
func (s *streak) interrupt(seq uint64) {
	if s.length > 0 && seq < s.first {
		return // it was sent before the trouble began
	}
	failures := float64(min(s.length, shortestOutage)) // more than that were no chance
	s.rate += (failures - s.rate*(failures+1)) / rateMemory
	s.length = 0
}

// restart forgets the sends up to seq, which an outage has accounted for.
func (s *streak) restart(seq uint64) { *s = streak{floor: seq, rate: s.rate} }

package breaker

import "math"

const (
	// An outage is a streak that chance would bring once in this many tries.
	falseAlarm = 1e-5

	// The streak is at least this long, so that a blip is no outage, and at most
	// this long, so that a flaky lane's outage is still found.
	shortestOutage = 5
	longestOutage  = 20

	// witnesses is the number of different requests that it takes to condemn a lane.
	// Two may well be one caller's mistake, made twice.
	witnesses = 3

	// highestRate keeps the logarithm of the failure rate away from zero.
	highestRate = 0.9

	// density is the share of the sends in a streak's span that must have come to nothing.
	// The others may yet succeed.
	density = 0.9

	// rareRate is what one failure has faded to after some 250 answers.
	rareRate = 1e-4

	// rateMemory is the number of answers over which the failure rate is averaged.
	rateMemory = 50
)

// A streak is a run of failures. It tells an outage from bad luck. Failures come
// back faster than answers, so a run counts only if those calls were also sent one
// after another, and it must be longer the more often the lane fails by chance.
type streak struct {
	length      int
	requests    int     // different ones, of those
	ended       int     // sends in its span that came to nothing, in this way or another
	first, last uint64  // the sends that it lies between
	floor       uint64  // sends up to this one are old news
	rate        float64 // of failure by chance, as an EWMA
}

// add takes in a failed send, and reports whether the streak condemns the lane,
// which takes some least length.
func (s *streak) add(send Send, least float64) bool {
	seq := send.Seq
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
	if !send.Repeat {
		s.requests++
	}
	return s.condemns(least)
}

func (s *streak) condemns(least float64) bool {
	if s.requests < witnesses {
		return false
	}
	unlikely := math.Log(falseAlarm) / math.Log(min(s.rate, highestRate))
	enough := min(max(least, unlikely), longestOutage)
	span := float64(s.last - s.first + 1)
	return float64(s.length) >= enough && float64(max(s.length, s.ended+1)) >= density*span
}

// end takes in that a send is over. Had it succeeded, it would have interrupted the streak.
func (s *streak) end(seq uint64) {
	if s.length > 0 && seq >= s.first {
		s.ended++
		s.last = max(s.last, seq)
	}
}

// chancy reports whether a recent streak has come to nothing.
func (s *streak) chancy() bool { return s.rate > rareRate }

// interrupt takes in a send that the provider dealt with.
func (s *streak) interrupt(seq uint64) {
	if s.length == 0 && s.rate == 0 {
		return
	}
	if s.length > 0 && seq < s.first {
		return // it was sent before the trouble began
	}
	failures := float64(min(s.length, shortestOutage)) // more than that were no chance
	s.rate += (failures - s.rate*(failures+1)) / rateMemory
	s.length = 0
	s.requests = 0
	s.ended = 0
}

// restart forgets the sends up to seq, which an outage has accounted for.
func (s *streak) restart(seq uint64) { *s = streak{floor: seq, rate: s.rate} }

package tally

import (
	"slices"
	"time"
)

// Timing sums up some durations.
type Timing struct {
	Mean, P50, P99 time.Duration
}

// TimingOf sorts the samples.
func TimingOf(samples []time.Duration) Timing {
	if len(samples) == 0 {
		return Timing{}
	}
	slices.Sort(samples)
	var sum time.Duration
	for _, d := range samples {
		sum += d
	}
	return Timing{Mean: sum / time.Duration(len(samples)), P50: nearestRank(samples, 50), P99: nearestRank(samples, 99)}
}

func nearestRank(sorted []time.Duration, percent int) time.Duration {
	const whole = 100
	rank := (percent*len(sorted) + whole - 1) / whole
	return sorted[rank-1]
}

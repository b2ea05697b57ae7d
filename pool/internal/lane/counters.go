package lane

import (
	"time"

	"github.com/llmpace/llmpace/retry"
)

const (
	// ratePeriod is half of what a rate of sends is taken over, at most.
	ratePeriod = 3 * time.Second

	// sampleSize is the least that has a 99th percentile.
	sampleSize = 100

	// A slot is guessed to come free in firstTurnover until a call has been
	// timed, and never in no time, which would read as no wait.
	firstTurnover = time.Second
	leastTurnover = time.Millisecond
)

// Counts are of attempts.
type Counts struct {
	Total, Completed, Failed  int64
	Retries                   int64
	RateLimited               int64
	InputTokens, OutputTokens int64
	ConcurrencyChanges        int64
}

// counters gather what one lane, or all, have done.
type counters struct {
	Counts
	sends              sendRate
	latency, queueTime samples
}

func (c *counters) began(now time.Time, waited time.Duration, again bool) {
	c.Total++
	if again {
		c.Retries++
	}
	c.sends.add(now)
	c.queueTime.add(waited)
}

func (c *counters) ended(took time.Duration, b Bill) {
	c.InputTokens += int64(b.Usage.Input)
	c.OutputTokens += int64(b.Usage.Output)
	if b.Class == retry.OK {
		c.Completed++
		c.latency.add(took)
	} else {
		c.Failed++
	}
}

// turnover guesses how long it takes for a slot to come free.
func (c *counters) turnover() time.Duration {
	n := len(c.latency.recent)
	if n == 0 {
		return firstTurnover
	}
	return max(c.latency.sum/time.Duration(n), leastTurnover)
}

// A sendRate counts the sends in the current period and in the one before.
type sendRate struct {
	since             time.Time // the start of the current one
	current, previous float64
	hasPrevious       bool
}

func (r *sendRate) roll(now time.Time) {
	switch age := now.Sub(r.since); {
	case age >= 2*ratePeriod:
		*r = sendRate{since: now}
	case age >= ratePeriod:
		*r = sendRate{since: r.since.Add(ratePeriod), previous: r.current, hasPrevious: true}
	}
}

func (r *sendRate) add(now time.Time) {
	r.roll(now)
	r.current++
}

func (r *sendRate) perSecond(now time.Time) float64 {
	r.roll(now)
	age := now.Sub(r.since)
	if r.hasPrevious {
		return (r.previous + r.current) / (ratePeriod + age).Seconds()
	}
	return r.current / max(age, time.Second).Seconds()
}

// samples are the last sampleSize of some durations.
type samples struct {
	recent []time.Duration
	oldest int
	sum    time.Duration
}

func (s *samples) add(d time.Duration) {
	s.sum += d
	if len(s.recent) < sampleSize {
		s.recent = append(s.recent, d)
		return
	}
	s.sum -= s.recent[s.oldest]
	s.recent[s.oldest] = d
	s.oldest = (s.oldest + 1) % sampleSize
}

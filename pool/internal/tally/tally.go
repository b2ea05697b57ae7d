// Package tally measures calls for a lane: how many, how long, how costly, and how bunched.
package tally

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/tokens"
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

// A Tally gathers what has been done. The zero value is empty.
type Tally struct {
	Counts
	sends              sendRate
	latency, queueTime samples
}

// Began counts an attempt after its wait. Again is true for a retry.
func (t *Tally) Began(now time.Time, waited time.Duration, again bool) {
	t.Total++
	if again {
		t.Retries++
	}
	t.sends.add(now)
	t.queueTime.add(waited)
}

// Ended counts the end of an attempt.
func (t *Tally) Ended(took time.Duration, u tokens.Usage, succeeded bool) {
	t.InputTokens += int64(u.Input)
	t.OutputTokens += int64(u.Output)
	if succeeded {
		t.Completed++
		t.latency.add(took)
	} else {
		t.Failed++
	}
}

// QPS returns the rate of sends over the last few seconds.
func (t *Tally) QPS(now time.Time) float64 { return t.sends.perSecond(now) }

// Samples returns copies of the latest answer times and waits, in no order.
func (t *Tally) Samples() (latency, queueTime []time.Duration) {
	return slices.Clone(t.latency.recent), slices.Clone(t.queueTime.recent)
}

// Turnover guesses how long a call holds its slot.
func (t *Tally) Turnover() time.Duration {
	n := len(t.latency.recent)
	if n == 0 {
		return firstTurnover
	}
	return max(t.latency.sum/time.Duration(n), leastTurnover)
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

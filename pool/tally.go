package pool

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/retry"
)

// A tally gathers the Activity of a pool or a lane.
type tally struct {
	Activity
	latency, queueTime samples

	// Sends in the current period and in the one before.
	periodAt          time.Time
	current, previous float64
}

const ratePeriod = 3 * time.Second

func (t *tally) roll(now time.Time) {
	switch age := now.Sub(t.periodAt); {
	case age >= 2*ratePeriod:
		t.periodAt, t.current, t.previous = now, 0, -1
	case age >= ratePeriod:
		t.periodAt, t.current, t.previous = t.periodAt.Add(ratePeriod), 0, t.current
	}
}

func (t *tally) sent(now time.Time, waited time.Duration, again bool) {
	t.roll(now)
	t.current++
	if t.queueTime.add(waited); again {
		t.Retries++
	}
}

func (t *tally) ended(took time.Duration, e *ending) {
	t.InputTokens += int64(e.usage.Input)
	t.OutputTokens += int64(e.usage.Output)
	if e.class == retry.OK {
		t.latency.add(took)
	}
}

func (t *tally) count(ok bool) {
	if ok {
		t.Completed++
	} else {
		t.Failed++
	}
}

func (t *tally) activity(now time.Time) Activity {
	t.roll(now)
	a, age := t.Activity, now.Sub(t.periodAt)
	if a.QPS = t.current / max(age, time.Second).Seconds(); t.previous >= 0 {
		a.QPS = (t.previous + t.current) / (ratePeriod + age).Seconds()
	}
	return a
}

// turnover guesses how long it takes for a slot to come free.
func (t *tally) turnover() time.Duration {
	if n := len(t.latency.recent); n > 0 {
		return max(t.latency.sum/time.Duration(n), time.Millisecond)
	}
	return time.Second
}

// clone returns a copy whose samples can be sorted outside the lock.
func (t *tally) clone() tally {
	c := *t
	c.latency.recent, c.queueTime.recent = slices.Clone(t.latency.recent), slices.Clone(t.queueTime.recent)
	return c
}

// samples are the last 100 of some durations.
type samples struct {
	recent []time.Duration
	oldest int
	sum    time.Duration
}

func (s *samples) add(d time.Duration) {
	if s.sum += d; len(s.recent) < 100 {
		s.recent = append(s.recent, d)
		return
	}
	s.sum -= s.recent[s.oldest]
	s.recent[s.oldest], s.oldest = d, (s.oldest+1)%len(s.recent)
}

// timing sorts the samples, so it is for a clone.
func (s *samples) timing() Timing {
	n := len(s.recent)
	if n == 0 {
		return Timing{}
	}
	slices.Sort(s.recent)
	return Timing{Mean: s.sum / time.Duration(n), P50: s.recent[(n-1)/2], P99: s.recent[(99*n+99)/100-1]}
}

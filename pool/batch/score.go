package batch

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/ring"
	"github.com/llmpace/llmpace/pool"
)

const (
	// sampleEvery keeps a fast run from asking for the pool's Stats at every item.
	sampleEvery = 100 * time.Millisecond

	// paceSeconds is the time constant of the pace's moving average. It spans two
	// minutes, since limits by the minute come in waves.
	paceSeconds = 120

	leastWeight    = 1e-9 // of a sample, in seconds, so that a mean exists before any time has passed
	leastPaceItems = 0.1  // with fewer recent items the run has stalled, and the time left is unknown
	maxSecondsLeft = 1e9  // fits a Duration
)

// A score gathers a run's Report and Progress.
type score struct {
	cfg Config

	mu       sync.Mutex
	sum      Report
	recent   ring.Queue[bool] // whether each of the last items failed
	failures int

	began, sampledAt time.Time
	changes          int64   // the pool's, before the run
	area, span       float64 // concurrency over time
	sampledDone      int
	items, seconds   float64 // recent, for the pace
}

func (s *score) begin(stats pool.Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.began = time.Now()
	s.sampledAt = s.began
	s.changes = stats.ConcurrencyChanges
	s.sum.Errors = map[string]int{}
}

// add takes in an item, and returns an error if the run should stop.
func (s *score) add(u usage, err error, counts bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := &s.sum
	r.Retries += u.retries
	r.RateLimited += u.rateLimited
	r.InputTokens += u.input
	r.OutputTokens += u.output
	if !counts {
		return nil
	}
	r.Total++
	if err == nil {
		r.OK++
	} else {
		r.Failed++
		r.Errors[classOf(err, u.last)]++
	}
	if _, ok := errors.AsType[expected](err); ok {
		return nil
	}
	if s.recent.Len() == s.cfg.StopWindow && s.recent.Pop() {
		s.failures--
	}
	s.recent.Push(err != nil)
	if err == nil {
		return nil
	}
	s.failures++
	if s.recent.Len() == s.cfg.StopWindow && s.errorRate() > s.cfg.StopErrorRate {
		return &EarlyStopError{ErrorRate: s.errorRate(), Window: s.cfg.StopWindow, Err: err}
	}
	return nil
}

func (s *score) errorRate() float64 { return float64(s.failures) / float64(max(1, s.recent.Len())) }

// sampleDue is for the goroutine that samples, which needs no lock to read the time of that.
func (s *score) sampleDue() bool { return time.Since(s.sampledAt) >= sampleEvery }

func (s *score) sample(stats pool.Stats) Progress {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := time.Now()
	elapsed := now.Sub(s.sampledAt).Seconds()
	r := &s.sum
	r.Seconds = now.Sub(s.began).Seconds()
	r.ConcurrencyChanges = int(stats.ConcurrencyChanges - s.changes)
	n := cmp.Or(stats.Concurrency, stats.InFlight)
	if n > 0 {
		weight := max(elapsed, leastWeight)
		s.area += float64(n) * weight
		s.span += weight
		r.MinConcurrency = min(cmp.Or(r.MinConcurrency, n), n)
		r.MaxConcurrency = max(r.MaxConcurrency, n)
		r.MeanConcurrency = s.area / s.span
	}
	fade := math.Exp(-elapsed / paceSeconds)
	s.items = fade*s.items + float64(r.Total-s.sampledDone)
	s.seconds = fade*s.seconds + elapsed
	s.sampledAt = now
	s.sampledDone = r.Total

	p := Progress{Done: r.Total, Failed: r.Failed, Total: s.cfg.Total, ErrorRate: s.errorRate(), Concurrency: n, QPS: stats.QPS}
	if s.items > leastPaceItems && p.Total > p.Done {
		secondsLeft := float64(p.Total-p.Done) * s.seconds / s.items
		p.TimeLeft = time.Duration(min(secondsLeft, maxSecondsLeft) * float64(time.Second))
	}
	return p
}

func (s *score) report(stopped error) Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.sum
	r.Errors = maps.Clone(r.Errors)
	r.NotStarted = max(0, s.cfg.Total-r.Total)
	r.ErrorRate = float64(r.Failed) / float64(max(1, r.Total))
	if stopped != nil {
		r.Stopped = stopped.Error()
	}
	return r
}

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
	s.began, s.changes, s.sum.Errors = time.Now(), stats.ConcurrencyChanges, map[string]int{}
	s.sampledAt = s.began
}

// add takes in an item, and returns an error if the run should stop.
func (s *score) add(u usage, err error, counts bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := &s.sum
	r.Retries, r.RateLimited = r.Retries+u.retries, r.RateLimited+u.rateLimited
	if r.InputTokens, r.OutputTokens = r.InputTokens+u.input, r.OutputTokens+u.output; !counts {
		return nil
	}
	if r.Total++; err == nil {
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
	if s.recent.Push(err != nil); err == nil {
		return nil
	}
	if s.failures++; s.recent.Len() == s.cfg.StopWindow && s.errorRate() > s.cfg.StopErrorRate {
		return &EarlyStopError{ErrorRate: s.errorRate(), Window: s.cfg.StopWindow, Err: err}
	}
	return nil
}

func (s *score) errorRate() float64 { return float64(s.failures) / float64(max(1, s.recent.Len())) }

// sampleDue is for the goroutine that samples, which needs no lock to read the time of that.
func (s *score) sampleDue() bool { return time.Since(s.sampledAt) >= 100*time.Millisecond }

func (s *score) sample(stats pool.Stats) Progress {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, r, n := time.Now(), &s.sum, cmp.Or(stats.Concurrency, stats.InFlight)
	elapsed := now.Sub(s.sampledAt).Seconds()
	r.Seconds, r.ConcurrencyChanges = now.Sub(s.began).Seconds(), int(stats.ConcurrencyChanges-s.changes)
	if n > 0 {
		s.area, s.span = s.area+float64(n)*max(elapsed, 1e-9), s.span+max(elapsed, 1e-9)
		r.MinConcurrency, r.MaxConcurrency, r.MeanConcurrency = min(cmp.Or(r.MinConcurrency, n), n), max(r.MaxConcurrency, n), s.area/s.span
	}
	// The pace is over some two minutes, since limits by the minute come in waves.
	fade := math.Exp(-elapsed / 120)
	s.items, s.seconds = fade*s.items+float64(r.Total-s.sampledDone), fade*s.seconds+elapsed
	s.sampledAt, s.sampledDone = now, r.Total

	p := Progress{Done: r.Total, Failed: r.Failed, Total: s.cfg.Total, ErrorRate: s.errorRate(), Concurrency: n, QPS: stats.QPS}
	if s.items > 0.1 && p.Total > p.Done {
		p.TimeLeft = time.Duration(min(float64(p.Total-p.Done)*s.seconds/s.items, 1e9) * 1e9)
	}
	return p
}

func (s *score) report(stopped error) Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.sum
	r.Errors, r.NotStarted, r.ErrorRate = maps.Clone(r.Errors), max(0, s.cfg.Total-r.Total), float64(r.Failed)/float64(max(1, r.Total))
	if stopped != nil {
		r.Stopped = stopped.Error()
	}
	return r
}

package adaptive

import (
	"cmp"
	"fmt"
	"math"
	"sync"
)

// QPSConfig configures a [QPS].
type QPSConfig struct {
	MinQPS float64 // 1 by default, and never above MaxQPS
	MaxQPS float64 // required
}

// A QPS moves a rate of calls a second. It starts at the ceiling, halves on
// each rate limit, and grows by a tenth after every 10 successes in a row.
// It is safe for concurrent use.
type QPS struct {
	mu     sync.Mutex
	cfg    QPSConfig
	rate   float64
	streak int
}

// NewQPS returns a QPS, or an error that names a bad setting.
func NewQPS(cfg QPSConfig) (*QPS, error) {
	q := &QPS{}
	if err := q.Configure(cfg); err != nil {
		return nil, err
	}
	return q, nil
}

// Configure changes the floor and the ceiling. A rate that stood at the old
// ceiling goes with it.
func (q *QPS) Configure(cfg QPSConfig) error {
	if !(cfg.MaxQPS > 0) || math.IsInf(cfg.MaxQPS, 0) {
		return fmt.Errorf("adaptive: MaxQPS must be a positive number, not %v", cfg.MaxQPS)
	}
	if !(cfg.MinQPS >= 0) {
		return fmt.Errorf("adaptive: MinQPS must be zero or more, not %v", cfg.MinQPS)
	}
	cfg.MinQPS = min(cmp.Or(cfg.MinQPS, 1), cfg.MaxQPS)
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.rate == q.cfg.MaxQPS {
		q.rate = cfg.MaxQPS
	}
	q.cfg = cfg
	q.move(1, "")
	return nil
}

// Rate returns the calls a second that may be made.
func (q *QPS) Rate() float64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.rate
}

// The rate falls fast and rises slowly, so that it stays under a limit most of the time.
const (
	qpsCut    = 0.5 // on a 429
	qpsGrowth = 1.1 // after qpsStreak successes in a row
	qpsStreak = 10
)

// Record takes in an outcome, and reports whether and how the rate moved.
func (q *QPS) Record(o Outcome) (Change, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.streak++
	if o.Result != Succeeded {
		q.streak = 0
	}
	switch {
	case o.Result == RateLimited:
		return q.move(qpsCut, "rate limit")
	case q.streak == qpsStreak:
		q.streak = 0
		return q.move(qpsGrowth, "sustained success")
	}
	return Change{}, false
}

func (q *QPS) move(factor float64, reason string) (Change, bool) {
	from := q.rate
	q.rate = min(max(from*factor, q.cfg.MinQPS), q.cfg.MaxQPS)
	return moved(from, q.rate, reason)
}

package adaptive

import (
	"slices"
	"sync"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// AIMDConfig configures an [AIMD].
type AIMDConfig struct {
	Min   int // 1 by default
	Max   int // no ceiling by default
	Start int // Max by default, or 4 if there is none
}

// An AIMD moves a concurrency as TCP moves its window. It adds 1 after as many
// successes in a row as the limit, and halves on a rate limit or when headers
// show under 10% of a quota left. It halves once per episode: calls that were
// sent before the last cut do not count. It is safe for concurrent use.
type AIMD struct {
	mu     sync.Mutex
	bounds bounds
	streak int
	cut    time.Time
}

// NewAIMD returns an AIMD, or an error if the bounds make no sense.
func NewAIMD(cfg AIMDConfig) (*AIMD, error) {
	b, err := newBounds(cfg.Min, cfg.Max, cfg.Start)
	if err != nil {
		return nil, err
	}
	return &AIMD{bounds: b}, nil
}

// Limit returns how many calls may be in flight.
func (a *AIMD) Limit() int {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.bounds.limit
}

// SetMax changes the ceiling; 0 removes it.
func (a *AIMD) SetMax(n int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.bounds.setMax(n)
}

// Record takes in an outcome, and reports whether and how the limit moved.
func (a *AIMD) Record(o Outcome) (Change, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case !o.Sent.IsZero() && !o.Sent.After(a.cut):
	case o.Result == RateLimited:
		return a.halve("rate limit")
	case slices.ContainsFunc(o.Limits, nearlySpent):
		return a.halve("quota under 10%")
	case o.Result == Failed:
		a.streak = 0
	default:
		a.streak++
		if a.streak >= a.bounds.limit {
			a.streak = 0
			return a.bounds.move(a.bounds.limit+1, "sustained success")
		}
	}
	return Change{}, false
}

func (a *AIMD) halve(reason string) (Change, bool) {
	a.streak = 0
	a.cut = time.Now()
	return a.bounds.move(a.bounds.limit/2, reason)
}

// A limit is nearly spent with less than one part in spentParts left.
const spentParts = 10

func nearlySpent(l headers.Limit) bool {
	return l.HasLimit && l.HasRemaining && spentParts*l.Remaining < l.Limit
}

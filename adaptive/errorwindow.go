package adaptive

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/llmpace/llmpace/internal/ring"
	"github.com/llmpace/llmpace/limiter"
)

// ErrorWindowConfig configures an [ErrorWindow].
type ErrorWindowConfig struct {
	Max   int // no ceiling by default
	Start int // Max by default, or 4 if there is none

	Size      int           // calls in the window, 50 by default
	High, Low float64       // error rates, 0.5 and 0.2 by default
	Cooldown  time.Duration // the pause before each call above High, 5 s by default

	// Logger, if set, gets each change as "concurrency_adjusted".
	Logger *slog.Logger
}

// An ErrorWindow moves a concurrency by the error rate of the last calls, judged
// once per full window. Above High it halves the limit, and pauses before each
// call for as long as the rate stays there. Below Low it adds 1. In between it
// holds. It is safe for concurrent use.
type ErrorWindow struct {
	cfg   ErrorWindowConfig
	slots *limiter.Semaphore

	mu       sync.Mutex
	bounds   bounds
	failed   ring.Queue[bool]
	failures int
	unjudged int
	cooling  bool
}

// NewErrorWindow returns an ErrorWindow, or an error that names a bad setting.
func NewErrorWindow(cfg ErrorWindowConfig) (*ErrorWindow, error) {
	cfg.Size, cfg.Cooldown = cmp.Or(cfg.Size, 50), cmp.Or(cfg.Cooldown, 5*time.Second)
	cfg.High = cmp.Or(cfg.High, max(0.5, cfg.Low))
	cfg.Low = cmp.Or(cfg.Low, min(0.2, cfg.High))
	b, err := newBounds(0, cfg.Max, cfg.Start)
	switch {
	case err != nil:
		return nil, err
	case cfg.Size < 0:
		return nil, fmt.Errorf("adaptive: Size is negative: %d", cfg.Size)
	case cfg.Cooldown < 0:
		return nil, fmt.Errorf("adaptive: Cooldown is negative: %v", cfg.Cooldown)
	case 0 <= cfg.Low && cfg.Low <= cfg.High && cfg.High <= 1:
		return &ErrorWindow{cfg: cfg, bounds: b, slots: limiter.NewSemaphore(b.limit)}, nil
	}
	return nil, fmt.Errorf("adaptive: Low %v and High %v must lie in that order between 0 and 1", cfg.Low, cfg.High)
}

// Acquire waits out any pause and then for a slot. If it returns nil, the
// caller must call Release.
func (w *ErrorWindow) Acquire(ctx context.Context) error {
	if err := w.slots.Acquire(ctx); err != nil {
		return err
	}
	// Pausing inside the slot is what slows the flow: outside it, any number
	// of callers would pause side by side.
	if pause := w.Cooldown(); pause > 0 {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			w.slots.Release()
			return ctx.Err()
		}
	}
	return nil
}

// Release gives a slot back.
func (w *ErrorWindow) Release() { w.slots.Release() }

// Limit returns how many calls may be in flight.
func (w *ErrorWindow) Limit() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.bounds.limit
}

// SetMax changes the ceiling; 0 removes it.
func (w *ErrorWindow) SetMax(n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.bounds.setMax(n)
	w.slots.SetLimit(w.bounds.limit)
}

// Cooldown returns how long to pause before a call.
func (w *ErrorWindow) Cooldown() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.cooling {
		return w.cfg.Cooldown
	}
	return 0
}

// ErrorRate returns the share of the calls in the window that did not succeed.
func (w *ErrorWindow) ErrorRate() float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.rateLocked()
}

func (w *ErrorWindow) rateLocked() float64 {
	return float64(w.failures) / float64(max(1, w.failed.Len()))
}

// Record takes in an outcome, and reports whether and how the limit moved.
func (w *ErrorWindow) Record(o Outcome) (Change, bool) {
	w.mu.Lock()
	c, ok := w.recordLocked(o.Result != Succeeded)
	rate := w.rateLocked()
	w.mu.Unlock()
	if ok && w.cfg.Logger != nil {
		w.cfg.Logger.Info("concurrency_adjusted", "old", int(c.Old), "new", int(c.New), "error_rate", rate, "window", w.cfg.Size)
	}
	return c, ok
}

func (w *ErrorWindow) recordLocked(failed bool) (c Change, ok bool) {
	if w.failed.Len() == w.cfg.Size && w.failed.Pop() {
		w.failures--
	}
	w.failed.Push(failed)
	if failed {
		w.failures++
	}
	rate := w.rateLocked()
	w.cooling = w.cooling && rate > w.cfg.High
	w.unjudged++
	if w.unjudged < w.cfg.Size {
		return c, false
	}
	w.unjudged = 0
	w.cooling = rate > w.cfg.High
	if w.cooling {
		c, ok = w.bounds.move(w.bounds.limit/2, "high error rate")
	} else if rate < w.cfg.Low {
		c, ok = w.bounds.move(w.bounds.limit+1, "low error rate")
	}
	w.slots.SetLimit(w.bounds.limit)
	return c, ok
}

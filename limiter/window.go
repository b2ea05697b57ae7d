package limiter

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/internal/ring"
)

// A Window lets at most so many calls through in any period of a given length.
// It is exact, at the price of 8 bytes for each call in the current period.
type Window struct {
	line
	calls calls
}

// NewWindow returns a Window of limit calls per period.
func NewWindow(limit int, per time.Duration) *Window {
	w := &Window{calls: newCalls(limit, per)}
	w.meter = &w.calls
	return w
}

// Wait blocks until a call fits, and counts it.
func (w *Window) Wait(ctx context.Context) error { return w.wait(ctx, 0) }

// Try counts a call if one fits now. If not, it returns the wait.
func (w *Window) Try() (wait time.Duration, ok bool) {
	wait, _ = w.try(0)
	return wait, wait == 0
}

// DelayAt returns the wait until a call fits.
func (w *Window) DelayAt(now time.Time) time.Duration { return w.delayAt(now, 0) }

// TakeAt counts a call whether or not it fits.
func (w *Window) TakeAt(now time.Time) { w.takeAt(now, 0) }

// SetLimit changes the limit. Calls already made still count.
func (w *Window) SetLimit(limit int) { w.change(func(time.Time) { w.calls.limit = limit }) }

// calls is the meter of a Window.
type calls struct {
	limit int
	per   time.Duration
	epoch time.Time
	log   ring.Queue[time.Duration] // since epoch, oldest first
}

func newCalls(limit int, per time.Duration) calls {
	return calls{limit: limit, per: per, epoch: time.Now()}
}

func (c *calls) expire(now time.Time) time.Duration {
	t := now.Sub(c.epoch)
	for c.log.Len() > 0 && t-*c.log.At(0) >= c.per {
		c.log.Pop()
	}
	return t
}

func (c *calls) check(int) error { return nil }

func (c *calls) delay(now time.Time, n, _ int) time.Duration {
	if c.limit <= 0 {
		return Never
	}
	t := c.expire(now)
	// The last call goes one period after the call that is limit places before
	// it. If that one is yet to be made, the same holds for it in turn.
	periods := (n - 1) / c.limit
	n = (n-1)%c.limit + 1
	var d time.Duration
	if before := c.log.Len() + n - 1 - c.limit; before >= 0 {
		d = *c.log.At(before) + c.per - t
	}
	return d + time.Duration(periods)*c.per
}

func (c *calls) take(now time.Time, _ int) {
	t := c.expire(now)
	if c.log.Len() > 0 {
		t = max(t, *c.log.Last()) // callers may present their instants out of order
	}
	c.log.Push(t)
}

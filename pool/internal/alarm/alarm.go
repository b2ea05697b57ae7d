// Package alarm has the pool's two ways of waiting for a time. Neither keeps a timer
// that nobody needs.
package alarm

import (
	"context"
	"time"
)

// An Alarm calls Ring, in a goroutine of its own, at the time that it was last set for.
// It is not safe for concurrent use.
type Alarm struct {
	Ring func()

	timer *time.Timer // nil while it is off
	at    time.Time
}

// Set sets a for a time after now, or turns it off if that is zero.
func (a *Alarm) Set(now, at time.Time) {
	switch {
	case at.Equal(a.at):
		return
	case at.IsZero():
		a.timer.Stop()
		a.timer = nil
	case a.timer == nil:
		a.timer = time.AfterFunc(at.Sub(now), a.Ring)
	default:
		a.timer.Reset(at.Sub(now))
	}
	a.at = at
}

// Await reports whether ready is closed before ctx ends, and within a time unless that is 0.
func Await(ctx context.Context, ready <-chan struct{}, within time.Duration) bool {
	var rang <-chan time.Time
	if within > 0 {
		timer := time.NewTimer(within)
		defer timer.Stop()
		rang = timer.C
	}
	select {
	case <-ready:
		return true
	case <-rang:
	case <-ctx.Done():
	}
	return false
}

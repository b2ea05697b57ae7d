package limiter

import (
	"context"
	"time"
)

// A Semaphore limits calls in flight.
type Semaphore struct {
	line
	slots slots
}

// NewSemaphore returns a Semaphore with so many slots.
func NewSemaphore(limit int) *Semaphore {
	s := &Semaphore{slots: slots{limit: limit}}
	s.meter = &s.slots
	return s
}

// Acquire waits for a slot. If it returns nil, the caller must call Release.
func (s *Semaphore) Acquire(ctx context.Context) error { return s.wait(ctx, 0) }

// TryAcquire takes a slot if one is free, and reports whether it did.
func (s *Semaphore) TryAcquire() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	wait, _ := s.tryLocked(time.Time{}, 0)
	return wait == 0
}

// Release gives a slot back. It panics if none is held.
func (s *Semaphore) Release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.slots.held == 0 {
		panic("limiter: Release without Acquire")
	}
	s.slots.held--
	s.serveLocked(time.Time{})
}

// SetLimit changes the number of slots. Holders above a lower limit keep their
// slots, and nobody is let in until they are fewer than it.
func (s *Semaphore) SetLimit(limit int) { s.change(func(time.Time) { s.slots.limit = limit }) }

// slots is the meter of a Semaphore. It has no use for the time.
type slots struct {
	limit, held int
}

func (s *slots) check(int) error { return nil }

func (s *slots) delay(_ time.Time, n, _ int) time.Duration {
	if s.held+n > s.limit {
		return Never
	}
	return 0
}

func (s *slots) take(time.Time, int) { s.held++ }

package limiter

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrTooLarge matches every [TooLargeError].
var ErrTooLarge = errors.New("limiter: cost exceeds capacity")

// A TooLargeError reports a cost that no amount of waiting would admit.
type TooLargeError struct {
	Cost, Capacity int
}

func (e *TooLargeError) Error() string {
	return fmt.Sprintf("limiter: cost %d exceeds capacity %d by %d", e.Cost, e.Capacity, e.Cost-e.Capacity)
}

// Unwrap returns [ErrTooLarge].
func (e *TooLargeError) Unwrap() error { return ErrTooLarge }

// A DeadlineError reports a wait that was not begun because it would outlast
// the context's deadline.
type DeadlineError struct {
	Wait time.Duration
}

func (e *DeadlineError) Error() string {
	return fmt.Sprintf("limiter: a wait of %v would pass the context's deadline", e.Wait)
}

// Unwrap returns [context.DeadlineExceeded].
func (e *DeadlineError) Unwrap() error { return context.DeadlineExceeded }

func checkCost(cost, capacity int) error {
	switch {
	case cost < 0:
		return fmt.Errorf("limiter: cost %d is negative", cost)
	case cost > capacity:
		return &TooLargeError{Cost: cost, Capacity: capacity}
	}
	return nil
}

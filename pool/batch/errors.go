package batch

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// Why a run ends before its items do.
var (
	ErrStopped   = errors.New("batch: stopped")
	ErrEarlyStop = errors.New("early_stop") // matches every [EarlyStopError]
)

var errExited = errors.New("batch: the item's goroutine exited")

// An EarlyStopError reports a run that gave up because going on would only have
// failed more items.
type EarlyStopError struct {
	// ErrorRate is the share of the last Window items that failed. Both are zero
	// if the run stopped because every key was benched.
	ErrorRate float64
	Window    int

	Err error // of the item that tipped it
}

func (e *EarlyStopError) Error() string {
	if e.Window == 0 {
		return fmt.Sprintf("early_stop: every key is benched: %v", e.Err)
	}
	return fmt.Sprintf("early_stop: error_rate=%.0f%% over last %d requests", 100*e.ErrorRate, e.Window)
}

// Is matches [ErrEarlyStop].
func (e *EarlyStopError) Is(target error) bool { return target == ErrEarlyStop }

// Unwrap returns e.Err.
func (e *EarlyStopError) Unwrap() error { return e.Err }

// Expected marks an item's error as one that says nothing of the providers, such
// as that of an item known to be bad. It does not count toward an early stop.
func Expected(err error) error {
	if err == nil {
		return nil
	}
	return expected{err}
}

type expected struct{ error }

func (e expected) Unwrap() error { return e.error }

// A PanicError is the result of an item whose function panicked.
type PanicError struct {
	Value any
	Stack []byte
}

func newPanicError(v any) error { return &PanicError{v, debug.Stack()} }

func (e *PanicError) Error() string { return fmt.Sprint("panic: ", e.Value) }

// classOf names the kind of an item's error. Last is how its last attempt ended.
func classOf(err error, last retry.Class) string {
	if e, ok := errors.AsType[*pool.UnavailableError](err); ok {
		return e.Class.String()
	}
	_, panicked := errors.AsType[*PanicError](err)
	switch {
	case panicked:
		return "panic"
	case errors.Is(err, limiter.ErrTooLarge):
		return retry.TooLarge.String()
	case last != retry.OK:
		return last.String()
	}
	return "other"
}

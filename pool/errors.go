package pool

import (
	"context"
	"errors"
	"time"

	"github.com/llmpace/llmpace/pool/internal/explain"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/sched"
	"github.com/llmpace/llmpace/retry"
)

// The pool's own refusals. There is one more: a call that can never fit a
// configured TPM fails with a [*limiter.TooLargeError].
var (
	ErrClosed      = errors.New("pool: closed")
	ErrBusy        = errors.New("pool: busy")        // matches every [BusyError]
	ErrUnavailable = errors.New("pool: unavailable") // matches every [UnavailableError]
)

// A BusyError reports a call that would have had to wait longer than it may, or
// too long to finish by its deadline. Nothing was sent or charged.
type BusyError struct {
	// Limit is what the call was waiting for: the key of a setting, such as
	// "total_max_qps", or one of the reasons in [LaneStats.WaitingFor].
	// It is "signature" if the call was signed, and waited until that was too old.
	Limit string

	// RetryAfter is when to come back. It is a guess where that depends on
	// other calls ending.
	RetryAfter time.Duration

	deadline bool
	trouble  string // with a lane that the call could have used
}

func (e *BusyError) Error() string {
	return "pool: busy: " + explain.Busy{Limit: e.Limit, RetryAfter: e.RetryAfter, Deadline: e.deadline, Trouble: e.trouble}.String()
}

// Is matches [ErrBusy], and also [context.DeadlineExceeded] if it was the
// context's deadline that the wait would have passed.
func (e *BusyError) Is(target error) bool {
	return target == ErrBusy || e.deadline && target == context.DeadlineExceeded
}

// Timeout reports whether e matches [context.DeadlineExceeded], for code that asks a [net.Error].
func (e *BusyError) Timeout() bool { return e.deadline }

// RetryableError tells the AWS SDK to try again only if that renews a signature, so that
// any other refusal reaches its caller at once.
func (e *BusyError) RetryableError() bool { return e.Limit == staleSignature }

const staleSignature = "signature"

// An UnavailableError reports a call with nowhere to go: every lane that could
// take it is benched, or has done nothing but fail for minutes.
type UnavailableError struct {
	Lane  Lane        // the one that should be back first
	Class retry.Class // what is wrong with it
	Reset time.Time   // when the provider said that it will be back, or zero
	Err   error       // the last cause
}

func (e *UnavailableError) Error() string {
	return "pool: unavailable: " + explain.Unavailable(e.Lane.String(), e.Class, e.Reset, e.Err)
}

// Is matches [ErrUnavailable].
func (e *UnavailableError) Is(target error) bool { return target == ErrUnavailable }

// Unwrap returns the last cause.
func (e *UnavailableError) Unwrap() error { return e.Err }

// public returns a refusal of the scheduler or the router as users know it.
func public(err error) error {
	switch e := err.(type) { //nolint:errorlint // They return these bare.
	case *sched.BusyError:
		return &BusyError{Limit: e.Limit, RetryAfter: e.RetryAfter, deadline: e.Deadline}
	case *route.UnavailableError:
		return &UnavailableError{Lane: Lane(e.Lane), Class: e.Class, Reset: e.Reset, Err: e.Cause}
	}
	if errors.Is(err, route.ErrStale) {
		return &BusyError{Limit: staleSignature}
	}
	return err
}

// withTroubleLocked adds to a BusyError the failures that are behind c's wait, if any.
func (c *call) withTroubleLocked(now time.Time, err error) error {
	busy, ok := err.(*BusyError) //nolint:errorlint // One that is wrapped is not this pool's.
	if !ok {
		return err
	}
	told := *busy // other calls may have the same one
	told.trouble = c.pool.router.Trouble(now, &c.route)
	return &told
}

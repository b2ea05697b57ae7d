package limiter

import (
	"context"
	"time"
)

// A Quota limits calls as a [Window] does and tokens as a [Bucket] does, and
// charges both or neither. Waiting for one and then for the other would spend
// the first on a call that may never be made.
type Quota struct {
	line
	both both
}

// NewQuota returns a Quota of so many calls per period and tokens per minute.
func NewQuota(calls int, per time.Duration, tokensPerMinute int) *Quota {
	q := &Quota{both: both{newCalls(calls, per), newTokens(tokensPerMinute)}}
	q.meter = &q.both
	return q
}

// Reserve waits until one call of n tokens fits, and charges it.
func (q *Quota) Reserve(ctx context.Context, n int) (Reservation, error) {
	return reserve(ctx, &q.line, &q.both.tokens, n)
}

// TryReserve is like Reserve but does not block. If wait is positive, nothing
// was charged, and the call will fit after that time.
func (q *Quota) TryReserve(n int) (r Reservation, wait time.Duration, err error) {
	return tryReserve(&q.line, &q.both.tokens, n)
}

// SetLimits changes both limits.
func (q *Quota) SetLimits(calls, tokensPerMinute int) {
	q.change(func(now time.Time) {
		q.both.calls.limit = calls
		q.both.tokens.resize(now, tokensPerMinute)
	})
}

// both is the meter of a Quota.
type both struct {
	calls  calls
	tokens tokens
}

func (b *both) check(cost int) error { return b.tokens.check(cost) }

func (b *both) delay(now time.Time, n, cost int) time.Duration {
	return max(b.calls.delay(now, n, cost), b.tokens.delay(now, n, cost))
}

func (b *both) take(now time.Time, cost int) {
	b.calls.take(now, cost)
	b.tokens.take(now, cost)
}

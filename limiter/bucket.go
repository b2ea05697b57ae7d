package limiter

import (
	"context"
	"time"
)

// A Bucket limits tokens per minute. It starts full, holds one minute's worth,
// and refills continuously.
//
// The cost of an LLM call is known only when it ends, so callers [Bucket.Reserve]
// an estimate and then [Reservation.Settle] on the real figure.
type Bucket struct {
	line
	tokens tokens
}

// NewBucket returns a full Bucket that refills at perMinute/60 tokens a second.
func NewBucket(perMinute int) *Bucket {
	b := &Bucket{tokens: newTokens(perMinute)}
	b.meter = &b.tokens
	return b
}

// Reserve waits until n tokens are there and takes them. If n exceeds the
// capacity it returns a [*TooLargeError] at once.
func (b *Bucket) Reserve(ctx context.Context, n int) (Reservation, error) {
	return reserve(ctx, &b.line, &b.tokens, n)
}

// TryReserve is like Reserve but does not block. If wait is positive, nothing
// was taken, and n tokens will be there after that time.
func (b *Bucket) TryReserve(n int) (r Reservation, wait time.Duration, err error) {
	return tryReserve(&b.line, &b.tokens, n)
}

// DelayAt returns the wait for n tokens, which is [Never] above the capacity.
func (b *Bucket) DelayAt(now time.Time, n int) time.Duration { return b.delayAt(now, n) }

// TakeAt takes n tokens whether or not they are there. A negative n gives them back.
func (b *Bucket) TakeAt(now time.Time, n int) { b.takeAt(now, n) }

// SetLimit changes the rate and the capacity. Waiters that can no longer fit
// fail with a [*TooLargeError].
func (b *Bucket) SetLimit(perMinute int) {
	b.change(func(now time.Time) { b.tokens.resize(now, perMinute) })
}

// A Reservation stands for tokens taken on an estimate. It must not be copied
// once settled. The zero value stands for nothing.
type Reservation struct {
	line    *line
	tokens  *tokens
	n       int
	settled bool // guarded by line.mu
}

// Settle replaces the estimate with the real cost. A refund wakes waiters and
// never overfills the bucket; an overrun is a debt that later callers wait out.
// Only the first call has any effect.
func (r *Reservation) Settle(cost int) {
	if r.line == nil {
		return
	}
	now := time.Now()
	r.line.mu.Lock()
	defer r.line.mu.Unlock()
	if !r.settled {
		r.settled = true
		r.tokens.take(now, max(0, cost)-r.n)
		r.line.serveLocked(now)
	}
}

func reserve(ctx context.Context, l *line, t *tokens, n int) (Reservation, error) {
	if err := l.wait(ctx, n); err != nil {
		return Reservation{}, err
	}
	return Reservation{line: l, tokens: t, n: n}, nil
}

func tryReserve(l *line, t *tokens, n int) (Reservation, time.Duration, error) {
	if wait, err := l.try(n); wait > 0 || err != nil {
		return Reservation{}, wait, err
	}
	return Reservation{line: l, tokens: t, n: n}, 0, nil
}

// tokens is the meter of a Bucket. x/time/rate cannot serve here: it gives
// nothing back once a reservation's time has passed.
type tokens struct {
	perMinute int
	level     float64 // negative in debt
	at        time.Time
}

// rounding absorbs floating-point error in a level.
const rounding = 1e-6

func newTokens(perMinute int) tokens {
	perMinute = max(0, perMinute)
	return tokens{perMinute: perMinute, level: float64(perMinute), at: time.Now()}
}

func (t *tokens) refill(now time.Time) {
	if d := now.Sub(t.at); d > 0 {
		t.level = min(t.level+float64(d)*float64(t.perMinute)/float64(time.Minute), float64(t.perMinute))
		t.at = now
	}
}

func (t *tokens) check(cost int) error { return checkCost(cost, t.perMinute) }

func (t *tokens) delay(now time.Time, _, cost int) time.Duration {
	t.refill(now)
	if short := float64(cost) - t.level; short > rounding {
		return seconds(short * time.Minute.Seconds() / float64(t.perMinute))
	}
	return 0
}

func (t *tokens) take(now time.Time, cost int) {
	if now != t.at { // only a shortcut, for the instant that delay has just seen
		t.refill(now)
	}
	t.level = min(t.level-float64(cost), float64(t.perMinute))
}

func (t *tokens) resize(now time.Time, perMinute int) {
	t.refill(now)
	t.perMinute = max(0, perMinute)
	t.level = min(t.level, float64(t.perMinute))
}

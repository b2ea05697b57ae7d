// Package caps enforces one set of configured limits: those of a model, an endpoint
// or an account, or the totals. It learns nothing, and reads no clock.
package caps

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// These two hold in a store that processes share as well.
const (
	// RPMPeriod is a minute as a provider sees it, whatever the network's delays.
	RPMPeriod = time.Minute + 100*time.Millisecond

	// MostDebt is the minutes of a TPM that one reply's usage, however absurd, can
	// cost. A store, which settles many replies at once, bounds its whole debt so.
	MostDebt = 5
)

const (
	// An estimate of input may be short by one part in estimateError, until replies have corrected it.
	estimateError = 4

	// A bucket with less than one part in nearlyEmpty left may be empty at the provider.
	nearlyEmpty = 20

	secondsPerMinute = 60
)

// Limits are configured limits. Zero is "not set".
type Limits struct {
	Concurrency    int
	MaxQPS, MinQPS float64
	RPM, TPM       int
}

// Tighter returns the lower of each limit, and the higher MinQPS.
func (l Limits) Tighter(other Limits) Limits {
	return Limits{
		Concurrency: Tighter(l.Concurrency, other.Concurrency),
		MaxQPS:      Tighter(l.MaxQPS, other.MaxQPS),
		MinQPS:      max(l.MinQPS, other.MinQPS),
		RPM:         Tighter(l.RPM, other.RPM),
		TPM:         Tighter(l.TPM, other.TPM),
	}
}

// Tighter returns the lower of two limits, where zero is no limit.
func Tighter[N int | float64](a, b N) N { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// Keys name the settings as a config file does, which is how a wait is explained.
type Keys struct{ Concurrency, QPS, RPM, TPM string }

// TotalPrefix is what sets the keys of the totals apart.
const TotalPrefix = "total_"

// The keys of the totals, and of all other limits.
var (
	TotalKeys = Keys{Concurrency: "total_concurrency_limit", QPS: "total_max_qps", TPM: "total_tpm"}
	UsualKeys = Keys{Concurrency: "concurrency_limit", QPS: "max_qps", RPM: "rpm", TPM: "tpm"}
)

// A Set counts calls against some Limits. Give it its Keys before use.
type Set struct {
	Keys *Keys

	limits   Limits
	inFlight int
	spread   tally.Spread
	capped   bool
	sentAt   time.Time

	meters        // nil where there is no limit, or where a shared store enforces it
	kept   meters // outlast their limits, so that lifting one for a moment forgets nothing
}

type meters struct {
	pacer  *limiter.Pacer
	window *limiter.Window
	bucket *limiter.Bucket
}

// Limits returns those that are set.
func (c *Set) Limits() *Limits { return &c.limits }

// Capped reports whether c has ever had a limit.
func (c *Set) Capped() bool { return c.capped }

// SentAt returns when c last let a call through.
func (c *Set) SentAt() time.Time { return c.sentAt }

// InFlight returns the number of calls that hold a place in c.
func (c *Set) InFlight() int { return c.inFlight }

// Refill returns how long c's TPM would take to be whole again.
func (c *Set) Refill(now time.Time) time.Duration {
	if c.bucket == nil {
		return 0
	}
	return c.bucket.DelayAt(now, c.limits.TPM)
}

// SetLimits replaces the limits. If shared, a store enforces the rates.
func (c *Set) SetLimits(limits Limits, shared bool) {
	c.limits = limits
	c.capped = c.capped || limits != Limits{}
	if shared {
		return
	}
	c.pacer = resized(&c.kept.pacer, limits.MaxQPS, limiter.NewPacer, (*limiter.Pacer).SetLimit)
	c.window = resized(&c.kept.window, limits.RPM, newMinute, (*limiter.Window).SetLimit)
	c.bucket = resized(&c.kept.bucket, limits.TPM, limiter.NewBucket, (*limiter.Bucket).SetLimit)
}

func newMinute(rpm int) *limiter.Window { return limiter.NewWindow(rpm, RPMPeriod) }

// resized returns a limiter for n that remembers what l has let through, or nil if n is 0.
func resized[L limiter.Pacer | limiter.Window | limiter.Bucket, N int | float64](l **L, n N, create func(N) *L, resize func(*L, N)) *L {
	switch {
	case n == 0:
		return nil
	case *l == nil:
		*l = create(n)
	default:
		resize(*l, n)
	}
	return *l
}

// Full reports whether so many calls in flight leave no slot.
func (c *Set) Full(inFlight int) bool {
	return c.limits.Concurrency > 0 && inFlight >= c.limits.Concurrency
}

func (c *Set) tokensPerSecond() int { return c.limits.TPM / secondsPerMinute }

// Delay returns how long c would keep a call whose cost e estimates.
func (c *Set) Delay(now time.Time, e *tally.Estimator, d gate.Demand) (delay gate.Delay) {
	if c.pacer != nil {
		delay.Extend(gate.Delay{Wait: c.pacer.DelayAt(now), Reason: c.Keys.QPS, Firm: true})
	}
	if c.window != nil {
		wait := c.spread.Delay(now, d.Flow, c.window.DelayAt(now), RPMPeriod, c.limits.RPM)
		delay.Extend(gate.Delay{Wait: wait, Reason: c.Keys.RPM, Firm: true})
	}
	if c.bucket != nil && !d.Free {
		// Calls in flight may give tokens back, or prove dearer than estimated.
		need := e.Price(d)
		if c.inFlight > 0 && !d.Stated {
			need += c.tokensPerSecond() + e.Unchecked/estimateError
		}
		wait := c.bucket.DelayAt(now, min(need, c.limits.TPM))
		delay.Extend(gate.Delay{Wait: wait, Reason: c.Keys.TPM, Firm: c.inFlight == 0})
	}
	if c.Full(c.inFlight) {
		delay.Extend(gate.Delay{Wait: gate.Never, Reason: c.Keys.Concurrency})
	}
	return delay
}

// A Charge is a call's place in one set of caps.
type Charge struct {
	caps   *Set
	bucket *limiter.Bucket // that was charged, if any
	tpm    int             // its limit then, which may be lifted by the end
}

// Take counts a call, whether or not there is room.
func (c *Set) Take(now time.Time, tokens int) Charge {
	c.inFlight++
	c.sentAt = now
	if c.pacer != nil {
		c.pacer.TakeAt(now)
	}
	if c.window != nil {
		c.window.TakeAt(now)
		c.spread.Sent(now)
	}
	if c.bucket != nil {
		c.bucket.TakeAt(now, tokens)
	}
	return Charge{c, c.bucket, c.limits.TPM}
}

// Settle frees the slot, and takes the tokens by which the call ran over. If that
// is negative, it gives them back. The zero Charge holds nothing.
func (c Charge) Settle(now time.Time, overrun int) {
	if c.caps == nil {
		return
	}
	c.caps.inFlight--
	if c.bucket != nil {
		c.bucket.TakeAt(now, min(overrun, MostDebt*cmp.Or(c.caps.limits.TPM, c.tpm)))
	}
}

// Resync reports whether a refusal came with the bucket nearly empty. The
// provider's is then a little lower than ours, so ours is lowered too.
func (c *Set) Resync(now time.Time, tokens int) bool {
	if c.bucket == nil || c.bucket.DelayAt(now, min(tokens+c.limits.TPM/nearlyEmpty, c.limits.TPM)) == 0 {
		return false
	}
	c.bucket.TakeAt(now, c.tokensPerSecond())
	return true
}

// Remembers reports whether anything that c has let through could still delay a call.
func (c *Set) Remembers(now time.Time) bool {
	owes := c.pacer != nil && c.pacer.DelayAt(now) > 0 || c.Refill(now) > 0
	return c.inFlight > 0 || now.Sub(c.sentAt) < RPMPeriod || owes
}

package lane

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/kin"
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

// Caps enforce the configured limits of an endpoint or an account, or the totals.
type Caps struct {
	scope
	name     string
	limits   Limits
	keys     *settingKeys
	inFlight int
	spread   tally.Spread

	traits       kin.Traits
	tenure       gate.ID // changes with the holder, whose lanes go with it
	accountLanes int     // of accounts that are no endpoint's
	capped       bool    // it has had a limit
	sentAt       time.Time

	meters        // nil where there is no limit, or where a shared store enforces it
	kept   meters // outlast their limits, so that lifting one for a moment forgets nothing
}

type meters struct {
	pacer  *limiter.Pacer
	window *limiter.Window
	bucket *limiter.Bucket
}

// settingKeys name the settings as a config file does, which is how a wait is explained.
type settingKeys struct{ concurrency, qps, rpm, tpm string }

const totalPrefix = "total_"

var (
	endpointKeys = settingKeys{concurrency: "concurrency_limit", qps: "max_qps", rpm: "rpm", tpm: "tpm"}
	totalKeys    = settingKeys{concurrency: "total_concurrency_limit", qps: "total_max_qps", tpm: "total_tpm"}
)

// InFlight returns the number of calls that hold a place in c.
func (c *Caps) InFlight() int { return c.inFlight }

// Refill returns how long c's TPM would take to be whole again.
func (c *Caps) Refill(now time.Time) time.Duration {
	if c.bucket == nil {
		return 0
	}
	return c.bucket.DelayAt(now, c.limits.TPM)
}

func (c *Caps) set(limits Limits, shared bool) {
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

func (c *Caps) full(inFlight int) bool {
	return c.limits.Concurrency > 0 && inFlight >= c.limits.Concurrency
}

func (c *Caps) tokensPerSecond() int { return c.limits.TPM / secondsPerMinute }

// delay returns how long c would keep a call whose cost e estimates.
func (c *Caps) delay(now time.Time, e *tally.Estimator, d gate.Demand) (delay gate.Delay) {
	if c.pacer != nil {
		delay.Extend(gate.Delay{Wait: c.pacer.DelayAt(now), Reason: c.keys.qps, Firm: true})
	}
	if c.window != nil {
		wait := c.spread.Delay(now, d.Flow, c.window.DelayAt(now), RPMPeriod, c.limits.RPM)
		delay.Extend(gate.Delay{Wait: wait, Reason: c.keys.rpm, Firm: true})
	}
	if c.bucket != nil {
		// Calls in flight may give tokens back, or prove dearer than estimated.
		need := e.Price(d)
		if c.inFlight > 0 && !d.Stated {
			need += c.tokensPerSecond() + e.Unchecked/estimateError
		}
		wait := c.bucket.DelayAt(now, min(need, c.limits.TPM))
		delay.Extend(gate.Delay{Wait: wait, Reason: c.keys.tpm, Firm: c.inFlight == 0})
	}
	if c.full(c.inFlight) {
		delay.Extend(gate.Delay{Wait: gate.Never, Reason: c.keys.concurrency})
	}
	return delay
}

// A charge is a call's place in one set of caps.
type charge struct {
	caps   *Caps
	bucket *limiter.Bucket // that was charged, if any
	tpm    int             // its limit then, which may be lifted by the end
}

func (c *Caps) take(now time.Time, tokens int) charge {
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
	return charge{c, c.bucket, c.limits.TPM}
}

// settle frees the slot, and takes the tokens by which the call ran over. If that
// is negative, it gives them back.
func (c charge) settle(now time.Time, overrun int) {
	c.caps.inFlight--
	if c.bucket != nil {
		c.bucket.TakeAt(now, min(overrun, MostDebt*cmp.Or(c.caps.limits.TPM, c.tpm)))
	}
}

// resync reports whether a refusal came with the bucket nearly empty. The
// provider's is then a little lower than ours, so ours is lowered too.
func (c *Caps) resync(now time.Time, tokens int) bool {
	if c.bucket == nil || c.bucket.DelayAt(now, min(tokens+c.limits.TPM/nearlyEmpty, c.limits.TPM)) == 0 {
		return false
	}
	c.bucket.TakeAt(now, c.tokensPerSecond())
	return true
}

// owes reports whether forgetting c would let a call through too soon.
func (c *Caps) owes(now time.Time) bool {
	return c.pacer != nil && c.pacer.DelayAt(now) > 0 || c.Refill(now) > 0
}

// tighter returns the lower of two limits, where zero is no limit.
func tighter[N int | float64](a, b N) N { return min(cmp.Or(a, b), cmp.Or(b, a)) }

package pool

import (
	"time"

	"github.com/llmpace/llmpace/limiter"
)

// caps enforce the configured limits of one endpoint, or the totals.
type caps struct {
	gate
	names    *capNames
	limits   Endpoint // only the limits, and the name and weight of an endpoint
	id       string   // for Shared
	inFlight int
	turn     float64 // when it is next in a weighted rotation

	// These are nil where there is no limit, or where Shared enforces it.
	pacer  *limiter.Pacer
	window *limiter.Window
	bucket *limiter.Bucket
}

// capNames are the keys of the settings, which is how a wait is explained.
type capNames struct{ concurrency, qps, rpm, tpm string }

var (
	endpointNames = capNames{"concurrency_limit", "max_qps", "rpm", "tpm"}
	totalNames    = capNames{"total_concurrency_limit", "total_max_qps", "", "total_tpm"}
)

// An estimate of input may be short by one part in estimateError, until replies have corrected it.
const estimateError = 4

// rpmPeriod is a minute as a provider sees it, whatever the network's delays.
const rpmPeriod = time.Minute + 100*time.Millisecond

func newCaps(names *capNames) *caps {
	c := &caps{names: names}
	c.keeper = c
	return c
}

func (c *caps) set(s *settings, e Endpoint) {
	c.limits = Endpoint{Name: e.Name, Weight: e.Weight, ConcurrencyLimit: e.ConcurrencyLimit, MaxQPS: e.MaxQPS, MinQPS: e.MinQPS, RPM: e.RPM, TPM: e.TPM}
	if s.Shared == nil {
		c.pacer = resized(c.pacer, e.MaxQPS, limiter.NewPacer, (*limiter.Pacer).SetLimit)
		c.bucket = resized(c.bucket, e.TPM, limiter.NewBucket, (*limiter.Bucket).SetLimit)
		c.window = resized(c.window, e.RPM, func(n int) *limiter.Window { return limiter.NewWindow(n, rpmPeriod) }, (*limiter.Window).SetLimit)
	}
}

func resized[L any, N int | float64](l *L, n N, create func(N) *L, resize func(*L, N)) *L {
	switch {
	case n == 0:
		return nil
	case l == nil:
		return create(n)
	}
	resize(l, n)
	return l
}

func (c *caps) delay(now time.Time, call *call, l *lane) (b block) {
	if c.pacer != nil {
		b.consider(c.pacer.DelayAt(now), c.names.qps, true)
	}
	if c.window != nil {
		b.consider(c.window.DelayAt(now), c.names.rpm, true)
	}
	if c.bucket != nil {
		// Calls in flight may give tokens back, or prove dearer than estimated.
		need := l.price(call)
		if c.inFlight > 0 && !call.stated {
			need += c.limits.TPM/60 + l.unchecked/estimateError
		}
		b.consider(c.bucket.DelayAt(now, min(need, c.limits.TPM)), c.names.tpm, c.inFlight == 0)
	}
	if n := c.limits.ConcurrencyLimit; n > 0 && c.inFlight >= n {
		b.consider(limiter.Never, c.names.concurrency, false)
	}
	return b
}

// take counts a call, and returns the bucket that it charged, if any.
func (c *caps) take(now time.Time, tokens int) *limiter.Bucket {
	c.inFlight++
	if c.pacer != nil {
		c.pacer.TakeAt(now)
	}
	if c.window != nil {
		c.window.TakeAt(now)
	}
	if c.bucket != nil {
		c.bucket.TakeAt(now, tokens)
	}
	return c.bucket
}

// resync reports whether a refusal came with the bucket nearly empty. The
// provider's is then a little lower than ours, so ours is lowered too.
func (c *caps) resync(now time.Time, tokens int) bool {
	if c.bucket == nil || c.bucket.DelayAt(now, min(tokens+c.limits.TPM/20, c.limits.TPM)) == 0 {
		return false
	}
	c.bucket.TakeAt(now, c.limits.TPM/60)
	return true
}

// owes reports whether forgetting c would let a call through too soon.
func (c *caps) owes(now time.Time) bool {
	return c.pacer != nil && c.pacer.DelayAt(now) > 0 || c.bucket != nil && c.bucket.DelayAt(now, c.limits.TPM) > 0
}

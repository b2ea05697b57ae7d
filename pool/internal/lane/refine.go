package lane

import (
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

const (
	// slotLag is how long a gateway may take to count a call as ended.
	slotLag = 2 * time.Second

	// zeroDoubt is how long a success outweighs a limit of zero. It outlasts a minute's
	// window, and the hold after it.
	zeroDoubt = 5 * time.Minute

	// oversize is how many times a limit a prompt must be to be sure that it can
	// never fit. The margin is for our estimate.
	oversize = 1.5
)

// Refine corrects the verdict on a refusal by what its reply could not show.
func (t *Ticket) Refine(now time.Time, v *retry.Verdict) {
	switch {
	case v.Class == retry.QuotaSpent && v.Limit != nil && t.beliesZero(now):
		v.Class = retry.RateLimited
		v.Limit = nil
	case v.Class != retry.RateLimited || v.Limit == nil:
	case t.awaitsSlot(now, v.Limit):
		v.Wait = 0
	case t.exceeds(v.Limit):
		v.Class = retry.TooLarge
	}
}

// beliesZero reports whether other calls pass, or may yet, where a header says that the
// limit is zero. Some gateways mean "not counted" by that.
func (t *Ticket) beliesZero(now time.Time) bool {
	l := t.lane
	return l.breaker.InFlight() > 1 || now.Sub(l.breaker.WorkedAt()) < zeroDoubt
}

// awaitsSlot reports whether a refusal names a limit on calls in parallel that our
// own calls fill. One of those will end, whatever wait the reply asks for.
func (t *Ticket) awaitsSlot(now time.Time, named *headers.Limit) bool {
	l := t.lane
	if named.Dimension != headers.Concurrency || l.auto == nil {
		return false
	}
	return l.breaker.InFlight() > 1 || now.Sub(l.breaker.WorkedAt()) < slotLag
}

// exceeds reports whether a refused call can never fit the limit that is named:
// Gemini answers an oversize prompt with an ordinary 429. A prompt as large may
// have passed, if it was cached.
func (t *Ticket) exceeds(named *headers.Limit) bool {
	if named.Dimension != headers.Tokens && named.Dimension != headers.InputTokens || named.Limit <= 0 {
		return false
	}
	return float64(t.demand.Input-t.demand.Rough) > oversize*float64(named.Limit) && int64(t.lane.estimator.Largest) <= named.Limit
}

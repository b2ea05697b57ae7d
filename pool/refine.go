package pool

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

// refineLocked corrects the verdict on a failure by what the reply's judge could
// not know.
func (p *Pool) refineLocked(now time.Time, t *ticket, r *result) {
	if r.Class == retry.Overloaded && r.status == http.StatusTooManyRequests {
		r.Class = retry.RateLimited // whatever its reason, the provider wants less
	}
	switch {
	case r.Class == retry.RateLimited && t.lane.awaitsSlot(now, r.Limit):
		r.Wait = 0
	case r.Class == retry.RateLimited && t.exceeds(r.Limit):
		r.Class = retry.TooLarge
	case r.Class == retry.Fatal && (r.status == http.StatusNotFound || r.unreachable) && !r.moot && p.canMove(t):
		// A missing model or a bad certificate is this endpoint's. Since it fails
		// fast, it would otherwise draw every call, and lose them all.
		r.Class = retry.Forbidden
	}
}

// awaitsSlot reports whether a refusal names a limit on calls in parallel that our
// own calls fill. One of those will end, whatever wait the reply asks for.
func (l *lane) awaitsSlot(now time.Time, named *headers.Limit) bool {
	const release = 2 * time.Second // that a gateway may take to count a call as ended
	return named != nil && named.Dimension == headers.Concurrency && l.auto != nil && (l.inFlight > 1 || now.Sub(l.workedAt) < release)
}

func (p *Pool) canMove(t *ticket) bool {
	return t.target != nil && !t.call.pinned && len(p.settings.Load().targets) > 1
}

// exceeds reports whether a refused call can never fit the limit
// that is named: Gemini answers an oversize prompt with an ordinary 429. The margin
// is for our estimate. A prompt as large may have passed, if it was cached.
func (t *ticket) exceeds(l *headers.Limit) bool {
	input := int64(t.call.cost.Input)
	return l != nil && (l.Dimension == headers.Tokens || l.Dimension == headers.InputTokens) && l.Limit > 0 &&
		2*input > 3*l.Limit && int64(t.lane.largest) <= l.Limit
}

// hungLocked reports whether a caller's deadline ran out on an endpoint that has
// answered nobody meanwhile, when there are others. Without an AttemptTimeout,
// nothing else would take it out.
func (p *Pool) hungLocked(now time.Time, t *ticket) bool {
	const silence = 5 * time.Second
	return p.canMove(t) && errors.Is(t.call.ctx.Err(), context.DeadlineExceeded) && now.Sub(t.sent) >= silence && !t.lane.workedAt.After(t.sent)
}

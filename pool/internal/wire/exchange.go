package wire

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
)

// An Exchange is a request with its attempts. Call Open, then Send and Judge for each
// attempt, then Deliver or GiveUp, and then Close. It must not be copied.
type Exchange struct {
	request  Request
	repeats  *Repeats
	repeated *ending
	limits   *limitRoom

	last    *Attempt
	first   Attempt  // most calls need no other, and one allocation is cheaper than two
	missing *Attempt // the first whose reply said "not found"
}

// A limitRoom holds the limits of one reply. Providers tell fewer than it has room for.
type limitRoom [8]headers.Limit

var limitRooms = sync.Pool{New: func() any { return new(limitRoom) }}

// ErrRepeated is from Open, for an SDK's own retry of a call that has been given up on.
// GiveUp has the answer to it.
var ErrRepeated = errors.New("pool: the call has ended before")

// Open takes over req, and describes it.
func (x *Exchange) Open(req *http.Request, s *Settings, repeats *Repeats, d *Description) error {
	x.repeats = repeats
	x.limits = limitRooms.Get().(*limitRoom)
	if err := x.request.Read(req, s, d); err != nil || !d.Resent {
		return err
	}
	x.repeated = repeats.find(&x.request)
	if x.repeated != nil {
		return ErrRepeated
	}
	return nil
}

// Send makes an attempt, as [Attempt.Send] does.
func (x *Exchange) Send(ctx context.Context, cancel context.CancelFunc, transport http.RoundTripper, aim Aim) {
	if x.last == nil {
		x.last = &x.first
	} else {
		x.last = &Attempt{isRetry: true} // a transport may still hold the one before
	}
	x.last.Send(ctx, cancel, transport, &x.request, aim)
}

// Judge tells what that attempt came to. The result's Limits are good until the next.
func (x *Exchange) Judge() Result {
	r := x.last.Judge(x.limits[:0])
	if r.NotFound && x.missing == nil {
		x.missing = x.last
	}
	return r
}

// Discard frees the connection of an attempt that failed.
func (x *Exchange) Discard() { x.last.Discard() }

// Deliver returns the reply to an attempt that succeeded, as [Attempt.Deliver] does.
func (x *Exchange) Deliver(h Holder) *http.Response { return x.last.Deliver(h) }

// An Outcome is why a call ends with a failed attempt.
type Outcome struct {
	*Result // of its last attempt

	Searched bool // it went on to look for its state elsewhere, in vain
}

// mayNotHave reports whether the last endpoint of a search has said that it lacks the
// state, or cannot be asked. Any other failure may be its holder's, and tells more.
func (o Outcome) mayNotHave() bool {
	return o.NotFound || o.Class == retry.BadCredential || o.Class == retry.Forbidden || o.Class == retry.QuotaSpent
}

// GiveUp returns what the caller gets for a call that has failed.
func (x *Exchange) GiveUp(o Outcome) (*http.Response, error) {
	switch {
	case x.repeated != nil:
		return x.repeated.replay(x.request.req)
	case o.Searched && x.missing != nil && x.missing != x.last && o.mayNotHave():
		x.last.Discard()
		return x.missing.Refusal(), nil // from where it was most likely to be
	}
	// An SDK may mend any other failure, as by renewing its credentials.
	passing := o.Class == retry.RateLimited || o.Class == retry.Overloaded || o.Class == retry.QuotaSpent
	if passing {
		x.repeats.keep(&x.request, x.last, o.Err)
	}
	if o.Err != nil {
		return nil, o.Err
	}
	return x.last.Refusal(), nil
}

// Close lets go of the request's body.
func (x *Exchange) Close() {
	x.request.Close()
	limitRooms.Put(x.limits)
}

package pool

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// RoundTrip waits for req's turn, sends it, and retries it or fails over as
// needed. The call holds its slot until the response's body is read to its end
// or closed, or the request's context ends.
//
// When the pool gives up, the caller gets the provider's last reply, marked
// "X-Should-Retry: false", or else the transport's last error. The pool's own
// refusals are [ErrClosed], a [*BusyError], an [*UnavailableError] and a
// [*limiter.TooLargeError].
func (p *Pool) RoundTrip(req *http.Request) (*http.Response, error) {
	x := &httpExchange{req: req, limits: limitRooms.Get().(*limitRoom)}
	x.call.pool = p
	x.call.ctx = req.Context()
	defer x.close()
	switch err := x.call.run(x); {
	case err == nil:
		return x.last.Deliver(&x.call), nil
	case !errors.Is(err, errGaveUp):
		return nil, err
	case x.call.result.Err != nil:
		return nil, x.call.result.Err
	}
	return x.last.Refusal(), nil
}

// An httpExchange is the exchange of a RoundTrip.
type httpExchange struct {
	call    call
	req     *http.Request
	request wire.Request
	limits  *limitRoom
	last    *httpAttempt
	first   httpAttempt // most calls need no other, and one allocation is cheaper than two
}

type httpAttempt struct {
	wire.Attempt
	ctx infoContext
}

// A limitRoom holds the limits of one reply. Providers tell fewer than it has room for.
type limitRoom [8]headers.Limit

var limitRooms = sync.Pool{New: func() any { return new(limitRoom) }}

func (x *httpExchange) describe() error {
	s := x.call.pool.settings.Load()
	d, err := x.request.Read(x.req, s.Counter)
	if err != nil {
		return err
	}
	relative := d.Origin == origin.Origin{}
	if d.Origin.Host == "" && (!relative || d.Climbs || len(s.endpoints) == 0) {
		return errors.New(`pool: a URL without a host must be relative, with no "..", and needs Config.Endpoints`)
	}
	x.call.once = d.Once
	x.call.route = route.Call{
		Origin:     d.Origin,
		Path:       d.Path,
		Credential: lane.CallerCredential(d.Key, d.Scope),
		Project:    route.Span{Start: d.ProjectStart, End: d.ProjectEnd},
		Model:      d.Model,
		Operation:  d.Operation,
		Demand:     gate.Demand{Input: d.Input, Output: d.MaxOutput, Partial: d.Pinned},
		Inference:  d.Inference,
		Pinned:     d.Pinned,
		Signed:     d.Signed,
		Homeless:   d.Climbs,
		Resent:     d.Resent,
	}
	return nil
}

func (x *httpExchange) send(ctx context.Context, cancel context.CancelFunc) {
	if x.last == nil {
		x.last = &x.first
	} else {
		x.last = new(httpAttempt) // a transport may still hold the one before
	}
	transport := x.call.pool.settings.Load().Transport
	if transport == nil {
		transport = http.DefaultTransport
	}
	x.last.ctx = infoContext{Context: ctx, info: &x.call.info}
	x.last.Send(&x.last.ctx, cancel, transport, &x.request, x.call.aim)
}

func (x *httpExchange) judge() wire.Result { return x.last.Judge(x.limits[:0]) }

func (x *httpExchange) discard() { x.last.Discard() }

func (x *httpExchange) close() {
	x.request.Close()
	limitRooms.Put(x.limits)
}

package pool

import (
	"context"
	"errors"
	"net/http"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/explain"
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
	x := &httpExchange{req: req}
	c := &x.call
	c.pool = p
	c.ctx = req.Context()
	defer x.wire.Close()
	switch err := c.run(x); {
	case err == nil:
		return x.wire.Deliver(c), nil
	case errors.Is(err, errGaveUp) || errors.Is(err, wire.ErrRepeated):
		return x.wire.GiveUp(wire.Outcome{Result: &c.result, Searched: c.route.Searching()})
	default:
		return nil, explain.TooLarge(err)
	}
}

// CloseIdleConnections closes those of each transport that has such a method.
func (p *Pool) CloseIdleConnections() {
	s := p.settings.Load()
	(&http.Client{Transport: s.Transport}).CloseIdleConnections()
	for _, e := range s.Endpoints {
		if e.Transport != nil {
			(&http.Client{Transport: e.Transport}).CloseIdleConnections()
		}
	}
}

// An httpExchange is the exchange of a RoundTrip.
type httpExchange struct {
	call call
	req  *http.Request
	wire wire.Exchange
	ctx  infoContext // of the first attempt
}

func (x *httpExchange) describe() error {
	p := x.call.pool
	s := p.settings.Load()
	var d wire.Description
	if err := x.wire.Open(x.req, &s.wire, &p.repeats, &d); err != nil {
		return err
	}
	relative := d.Origin == origin.Origin{}
	if d.Origin.Host == "" && (!relative || d.Climbs || len(s.endpoints) == 0) {
		return errors.New(`pool: a URL without a host must be relative, with no "..", and needs Config.Endpoints`)
	}
	c := &x.call.route
	c.Origin = d.Origin
	c.Path = d.Path
	c.Credential = lane.CallerCredential(d.Key, d.Scope)
	c.Project = route.Span{Start: d.ProjectStart, End: d.ProjectEnd}
	c.Model = d.Model
	c.Operation = d.Operation
	c.Kind = d.Kind
	c.Demand = gate.Demand{Input: d.Input, Output: d.MaxOutput, Rough: d.Rough, Free: d.Free, Partial: d.Partial}
	c.Marks = d.Marks
	c.SendBy = d.SendBy
	c.Recallable = true
	c.Traits = route.Traits(d.Traits)
	return nil
}

func (x *httpExchange) send(ctx context.Context, cancel context.CancelFunc) {
	withInfo := &x.ctx
	if withInfo.info != nil {
		withInfo = new(infoContext) // a transport may still hold the one before
	}
	*withInfo = infoContext{Context: ctx, info: &x.call.info}
	x.wire.Send(withInfo, cancel, x.call.pool.settings.Load().Transport, x.call.aim)
}

func (x *httpExchange) judge() wire.Result { return x.wire.Judge() }

func (x *httpExchange) discard() { x.wire.Discard() }

package pool

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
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
	x := &exchange{pool: p, req: req}
	defer x.payload.close()
	if err := x.describe(); err != nil {
		return nil, err
	}
	r := &x.result
	limits := limitSpace.Get().(*[8]headers.Limit)
	r.limits = limits[:0]
	err := p.run(&x.call, x, r)
	limitSpace.Put(limits)
	r.limits = nil

	switch a := x.last; {
	case err == nil:
		return a.deliver(), nil
	case !errors.Is(err, errGaveUp):
		return nil, err
	case r.err != nil:
		return nil, r.err
	default:
		a.resp.Header.Set("X-Should-Retry", "false")
		return a.handOver(), nil
	}
}

// An exchange is the sender of a RoundTrip.
type exchange struct {
	call    call
	pool    *Pool
	req     *http.Request
	payload payload
	result  result
	last    *attempt // that was sent
	next    *attempt
	first   attempt // most calls need no other, and one allocation is cheaper than two
}

func (x *exchange) describe() error {
	if err := x.payload.read(x.req); err != nil {
		return err
	}
	c, s := &x.call, x.pool.settings.Load()
	if x.req.URL == nil {
		return errors.New("pool: the request has no URL")
	}
	if x.req.Response != nil && leavesOrigin(x.req) {
		x.req = x.req.Clone(x.req.Context())
		query := x.req.URL.RawQuery // the redirect's own
		dropCredentials(x.req.Header, x.req.URL)
		x.req.URL.RawQuery = query
	}
	c.address = addressOf(x.req)
	if c.origin.host == "" && (c.origin.scheme != "" || s.home(&c.address) == nil) {
		return errors.New(`pool: a URL without a host must be relative, with no "..", and needs Config.Endpoints`)
	}
	switch {
	case c.free:
	case x.payload.large:
		c.cost.Input, c.pinned = tokens.Media, true // it may refer to anything
	default:
		r := tokens.Estimate(x.payload.bytes(), s.Counter)
		c.cost, c.model, c.pinned = Cost{Input: r.Input, Output: r.MaxOutput}, cmp.Or(c.model, r.Model), c.pinned || r.Stateful
	}
	c.once = x.payload.large && x.req.GetBody == nil
	if count := x.req.Header["X-Stainless-Retry-Count"]; len(count) > 0 {
		c.resent = count[0] != "0"
	}
	return x.pool.prepare(x.req.Context(), c)
}

func (x *exchange) ticket() *ticket {
	if x.next = &x.first; x.last != nil {
		x.next = new(attempt)
	}
	return &x.next.ticket
}

func (x *exchange) discard() {
	if x.last.resp != nil {
		x.last.body.cutOff()
	}
}

func (x *exchange) send(ctx context.Context, cancel context.CancelFunc, r *result) {
	a := x.next
	x.last, a.Context, a.exchange, a.body.cancel = a, ctx, x, cancel
	if r.err = a.build(); r.err != nil {
		r.Class, a.ticket.unsent = retry.Fatal, true
	} else if resp, err := a.roundTrip(); err != nil {
		r.Verdict, r.err, r.unreachable = retry.ClassifyError(err), err, true
	} else {
		a.resp = resp
		a.judge(r)
	}
	if r.err != nil && cancel != nil {
		cancel()
	}
}

// An attempt is one request and its reply. It is also the request's context,
// which is how InfoOf finds it.
type attempt struct {
	context.Context
	exchange *exchange
	ticket   ticket
	out      http.Request
	reader   payloadReader
	resp     *http.Response
	body     body
}

// build makes the request to send. The caller's own is never changed.
func (a *attempt) build() error {
	x, t := a.exchange, a.ticket.target
	a.out = *x.req.WithContext(a)
	if t == nil {
		return x.payload.attach(&a.out, &a.reader)
	}
	c := &x.call
	if t.aim(&a.out, &c.address, a.ticket.home); t.Model != "" && c.inference && !c.signed {
		_, inURL, _ := cutModel(a.out.URL.Path)
		if data := withModel(x.payload.bytes(), t.Model, inURL == ""); data != nil {
			a.out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
			a.out.Body, a.out.ContentLength = io.NopCloser(bytes.NewReader(data)), int64(len(data))
			return nil
		}
	}
	return x.payload.attach(&a.out, &a.reader)
}

func (a *attempt) roundTrip() (*http.Response, error) {
	transport := a.exchange.pool.settings.Load().Transport
	if transport == nil {
		transport = http.DefaultTransport
	}
	resp, err := transport.RoundTrip(&a.out)
	if err == nil && resp == nil {
		return nil, retry.Permanent(errors.New("pool: the transport returned neither a response nor an error"))
	}
	return resp, err
}

// deliver hands over a success, with its slot.
func (a *attempt) deliver() *http.Response {
	p, raw := a.exchange.pool, a.body.src
	resp := a.handOver()
	// A connection that has switched protocols is no longer a call.
	if raw == http.NoBody || resp.StatusCode == http.StatusSwitchingProtocols {
		if resp.Body = raw; a.body.cancel != nil {
			a.body.cancel()
		}
		p.finish(&a.ticket, &ending{refund: resp.StatusCode >= 300}, nil)
	} else {
		a.body.hold(a.Context, p, &a.ticket, resp)
	}
	return resp
}

func (a *attempt) handOver() *http.Response {
	resp := a.resp
	if resp.Body, resp.Request = &a.body, &a.out; a.ticket.target != nil {
		// What was sent holds the endpoint's key, and SDKs print it in errors.
		resp.Request = a.exchange.req.WithContext(a)
		if to := resp.Header.Get("Location"); to != "" && resp.StatusCode/100 == 3 {
			if u, err := a.out.URL.Parse(to); err == nil {
				resp.Header.Set("Location", u.String()) // the client would resolve it against its own URL
			}
		}
	}
	return resp
}

// Info tells how a response came about.
type Info struct {
	Endpoint string        // the name of the one that gave it, or else the host
	Attempts int           // counted from 1
	Waited   time.Duration // in the queue and between attempts
}

type infoKey struct{}

// Value implements context.Context.
func (a *attempt) Value(key any) any {
	if key == (infoKey{}) {
		return &a.exchange.call.info
	}
	return a.Context.Value(key)
}

// InfoOf tells how resp came about, and reports whether it came through a pool.
func InfoOf(resp *http.Response) (Info, bool) {
	if resp != nil && resp.Request != nil {
		if info, ok := resp.Request.Context().Value(infoKey{}).(*Info); ok {
			return *info, true
		}
	}
	return Info{}, false
}

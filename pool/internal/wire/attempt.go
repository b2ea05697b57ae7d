package wire

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"

	"github.com/llmpace/llmpace/pool/internal/wire/payload"
	"github.com/llmpace/llmpace/retry"
)

// An Attempt is one sending of a request, and its reply. The zero value is ready
// for Send, and must not be copied after it.
type Attempt struct {
	request *Request
	target  *Target // nil if it goes where it points
	out     http.Request
	reader  payload.Reader

	// These are traced only for a retry, or a request that creates something, since it is not free.
	dialed, connected, reused atomic.Bool
	isRetry                   bool

	resp   *http.Response // nil if there is none
	err    error          // why not
	unsent bool
	body   body
}

// slowUpload is a body that a socket's buffer may not take at once.
const slowUpload = 256 << 10

// Send sends a copy of r, and waits for the reply's header. It calls cancel, if
// that is not nil, when the attempt is done with ctx.
func (a *Attempt) Send(ctx context.Context, cancel context.CancelFunc, transport http.RoundTripper, r *Request, aim Aim) {
	a.request = r
	a.target = aim.Target
	a.body.cancel = cancel
	if a.isRetry || !r.op.UsesModel() && r.creates() {
		ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
			GetConn: func(string) { a.dialed.Store(true) },
			GotConn: func(info httptrace.GotConnInfo) {
				a.connected.Store(true)
				a.reused.Store(info.Reused)
			},
		})
	}
	a.out = *r.req.WithContext(a.body.watchdog.Start(ctx, r.settings.Timeouts, r.silences))
	if err := a.build(aim); err != nil {
		a.err = err
		a.unsent = true
		return
	}
	if a.target != nil && a.target.Transport != nil {
		transport = a.target.Transport
	} else if transport == nil {
		transport = http.DefaultTransport
	}
	if a.out.Body != nil && (r.payload.Streamed() || a.out.ContentLength > slowUpload) {
		a.out.Body = a.body.watchdog.Upload(a.out.Body)
	}
	switch resp, err := transport.RoundTrip(&a.out); {
	case err != nil:
		a.err = err
	case resp == nil:
		a.err = retry.Permanent(errors.New("pool: the transport returned neither a response nor an error"))
	default:
		a.resp = resp
	}
}

func (a *Attempt) build(aim Aim) error {
	if aim.Target != nil {
		aim.point(&a.out, a.request)
		if data := aim.body(a.request, a.out.URL); data != nil {
			payload.Replace(&a.out, data)
			return nil
		}
	}
	return a.request.payload.Attach(&a.out, &a.reader)
}

// Discard frees the connection of a failed attempt. What was read of its reply
// can still be had from Refusal.
func (a *Attempt) Discard() {
	if a.resp != nil {
		a.body.stopDecoding()
		a.body.cutOff()
	}
}

// Refusal returns the reply to a failed attempt, marked so that an SDK does not
// retry it.
func (a *Attempt) Refusal() *http.Response {
	a.resp.Header.Set("X-Should-Retry", "false")
	return a.response()
}

// Deliver returns the reply to an attempt that succeeded. It tells h when the
// body ends, which may be at once.
func (a *Attempt) Deliver(h Holder) *http.Response {
	resp := a.response()
	redirect := resp.StatusCode >= http.StatusMultipleChoices
	// A connection that has switched protocols is no longer a call.
	if a.body.src == http.NoBody || resp.StatusCode == http.StatusSwitchingProtocols {
		resp.Body = a.body.src
		a.body.release()
		a.body.stopDecoding()
		h.BodyEnded(End{Unbilled: redirect})
		return resp
	}
	a.body.hold(a.out.Context(), a.request.req.Context(), h, resp.ContentLength, redirect)
	return resp
}

func (a *Attempt) response() *http.Response {
	resp := a.resp
	resp.Body = &a.body
	resp.Request = &a.out
	if a.target == nil {
		return resp
	}
	// What was sent holds the endpoint's key, and SDKs print it in errors.
	resp.Request = a.request.req.WithContext(a.out.Context())
	redirect := resp.StatusCode >= http.StatusMultipleChoices && resp.StatusCode < http.StatusBadRequest
	if to := resp.Header.Get("Location"); redirect && to != "" {
		if u, err := a.out.URL.Parse(to); err == nil {
			resp.Header.Set("Location", u.String()) // the client would resolve it against its own URL
		}
	}
	return resp
}

package pool

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A Call describes work that is not a plain HTTP request.
type Call struct {
	// Key and Model tell allowances apart: calls with the same pair share a
	// lane. Key may be a secret, since only its hash is kept. An endpoint's
	// APIKey and Model take their places.
	Key, Model string

	Cost Cost
}

// A Reply is what the function of a [Pool.Do] has to report. All of it is optional.
type Reply struct {
	Header http.Header  // for the provider's limits
	Usage  tokens.Usage // if zero, the call's Cost stands
}

// Do runs f under the pool's limits and retries, for work that is not plain
// HTTP, such as a gRPC call or one that must be signed for its endpoint.
//
// f is told which endpoint to use; without endpoints that is the zero Endpoint.
// Its error is judged by [retry.ClassifyError]: return a [*retry.StatusError]
// for a provider's refusal, and mark with [retry.Permanent] what should not be
// retried. Do returns f's last error, or a refusal of the pool's own.
func (p *Pool) Do(ctx context.Context, call Call, f func(context.Context, Endpoint) (Reply, error)) error {
	w := &work{f: f}
	c := &w.call
	c.key, c.model, c.inference, c.cost, c.stated = call.Key, call.Model, true, call.Cost, true
	if err := p.prepare(ctx, c); err != nil {
		return err
	}
	var r result
	switch err := p.run(c, w, &r); {
	case errors.Is(err, errGaveUp):
		return r.err
	case err != nil:
		return err
	}
	p.finish(w.t, &ending{usage: w.usage, hasUsage: w.usage != tokens.Usage{}}, nil)
	return nil
}

// work is the sender of a Do.
type work struct {
	call  call
	f     func(context.Context, Endpoint) (Reply, error)
	t     *ticket
	usage tokens.Usage
}

func (w *work) ticket() *ticket {
	w.t = new(ticket)
	return w.t
}

func (w *work) discard() {}

func (w *work) send(ctx context.Context, cancel context.CancelFunc, r *result) {
	if cancel != nil {
		defer cancel()
	}
	var e Endpoint
	if t := w.t.target; t != nil {
		e = t.Endpoint
		e.Headers = maps.Clone(e.Headers)
	}
	reply, err := w.f(ctx, e)
	if status, ok := errors.AsType[*retry.StatusError](err); ok {
		if r.status = status.Status; reply.Header == nil {
			reply.Header = status.Header
		}
	}
	r.Verdict, r.err, r.limits = retry.ClassifyError(err), err, headers.Parse(reply.Header, time.Now())
	w.usage = tokens.Usage{Input: max(0, reply.Usage.Input), Cached: max(0, reply.Usage.Cached), Output: max(0, reply.Usage.Output)}
}

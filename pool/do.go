package pool

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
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
// f is told which endpoint to use, with Model set if that has its own names; without
// endpoints it is the zero Endpoint.
// Its error is judged by [retry.ClassifyError]: return a [*retry.StatusError]
// for a provider's refusal, and mark with [retry.Permanent] what should not be
// retried. Do returns f's last error, or a refusal of the pool's own.
func (p *Pool) Do(ctx context.Context, call Call, f func(context.Context, Endpoint) (Reply, error)) error {
	x := &doExchange{given: call, f: f}
	x.call.pool = p
	x.call.ctx = ctx
	switch err := x.call.run(x); {
	case errors.Is(err, errGaveUp):
		return x.call.result.Err
	case err != nil:
		return err
	}
	u := x.reply.Usage
	u = tokens.Usage{Input: max(0, u.Input), Cached: max(0, u.Cached), Output: max(0, u.Output)}
	x.call.BodyEnded(wire.End{Usage: u, HasUsage: u != tokens.Usage{}})
	return nil
}

// A doExchange is the exchange of a Do.
type doExchange struct {
	call  call
	given Call
	f     func(context.Context, Endpoint) (Reply, error)

	// Of the last attempt.
	reply Reply
	err   error
}

func (x *doExchange) describe() error {
	x.call.route = route.Call{
		Credential: lane.CallerCredential(x.given.Key, ""),
		Model:      x.given.Model,
		Kind:       catalog.AnyKind,
		Demand:     gate.Demand{Input: x.given.Cost.Input, Output: x.given.Cost.Output, Stated: true},
		Traits:     route.Traits{Inference: true},
	}
	return nil
}

func (x *doExchange) send(ctx context.Context, cancel context.CancelFunc) {
	if cancel != nil {
		defer cancel()
	}
	var e Endpoint
	if x.call.endpoint != nil {
		e = *x.call.endpoint
		e.Models = maps.Clone(e.Models)
		e.Headers = maps.Clone(e.Headers)
		if len(e.Models) > 0 || e.Model != "" {
			e.Model = cmp.Or(x.call.aim.Model, x.given.Model)
		}
	}
	x.reply, x.err = x.f(ctx, e)
}

func (x *doExchange) judge() wire.Result { return wire.ResultOf(time.Now(), x.reply.Header, x.err) }

func (x *doExchange) discard() {}

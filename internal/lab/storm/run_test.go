package storm_test

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

// stuckAfter is when calls that have outlived the load are cancelled, so that a
// pool that is stuck fails with its seed. The longest backlog clears in under an hour.
const stuckAfter = 3 * time.Hour

// A run is how one client came through a storm.
type run struct {
	storm
	calls []call
	sends sendLog

	// The pool's statistics at backBy, when the callers stop, and when all calls have ended.
	whenBack, atEnd, afterwards pool.Stats
}

func (s storm) withPlainClient(t *testing.T) *run {
	r := &run{storm: s, calls: s.calls()}
	synctest.Test(t, func(*testing.T) {
		p := newProviders(s, r.calls)
		r.play(plainClient{p, s.endpoints}, p)
	})
	return r
}

func (s storm) withPool(t *testing.T) *run {
	r := &run{storm: s, calls: s.calls()}
	synctest.Test(t, func(t *testing.T) {
		p := newProviders(s, r.calls)
		cfg := s.config
		cfg.Transport = p
		if s.endpoints > 1 { // a program with one provider names none
			for i := range s.endpoints {
				cfg.Endpoints = append(cfg.Endpoints, pool.Endpoint{BaseURL: baseURL(i), APIKey: "key of " + hosts[i]})
			}
		}
		client, err := pool.New(cfg)
		require.NoError(t, err)
		defer client.Close()

		var watcher sync.WaitGroup
		watcher.Go(func() {
			time.Sleep(s.backBy())
			r.whenBack = client.Stats()
			time.Sleep(s.end() - s.backBy())
			r.atEnd = client.Stats()
		})
		r.play(client, p)
		watcher.Wait()
		r.afterwards = client.Stats()
	})
	return r
}

// play makes each call at its time, and waits for all to end.
func (r *run) play(client http.RoundTripper, p *providers) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	defer time.AfterFunc(r.end()+stuckAfter, cancel).Stop()
	var callers sync.WaitGroup
	for n := range r.calls {
		c := &r.calls[n]
		_ = sleep(ctx, c.madeAt-p.now()) // ctx outlasts the load
		callers.Go(func() {
			c.err = r.ask(ctx, client, n, *c)
			c.endedAt = p.now()
		})
	}
	callers.Wait()
	synctest.Wait()
	r.sends = p.sends
}

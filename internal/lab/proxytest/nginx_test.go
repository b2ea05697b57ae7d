package proxytest_test

import (
	"context"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/proxytest"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/internal/lab/sim"
	"github.com/llmpace/llmpace/pool"
)

const (
	answerTime        = 400 * time.Millisecond // on average
	answersPerRefusal = 3                      // at least; finding the limit is much of so short a run
	hung              = 3 * time.Minute        // far beyond any slow machine
)

// TestBehindNginx runs in real time, so it asserts nothing about the pace. nginx
// refuses with a 503, which the pool must not take for an outage.
func TestBehindNginx(t *testing.T) {
	short.Skip(t, "it counts refusals in real time")
	// t.Parallel would run only as many cases at once as there are cores.
	var cases sync.WaitGroup
	defer cases.Wait()
	for _, c := range []struct {
		name, directive string
		jobs            int // about ten seconds of them
	}{
		{"no burst", "limit_req zone=calls", 9 * proxytest.NginxRate},
		{"burst", "limit_req zone=calls burst=20 nodelay", 10*proxytest.NginxRate + 20},
		{"connections", "limit_conn conns 8", 180},
	} {
		cases.Go(func() {
			t.Run(c.name, func(t *testing.T) {
				refused, downs := behindNginx(t, c.directive, c.jobs)
				assert.Zero(t, downs, "times that the lane went down")
				assert.LessOrEqual(t, refused, c.jobs/answersPerRefusal, "refusals")
			})
		})
	}
}

// This much holds on a machine of any speed.
func TestNginxCostsNoCall(t *testing.T) {
	behindNginx(t, "limit_req zone=calls", proxytest.NginxRate)
}

// behindNginx makes some calls, and checks that none is lost.
func behindNginx(t *testing.T, directive string, jobs int) (refused int, wentDown int64) {
	model := httptest.NewServer(fake.New(fake.Config{Style: fake.Silent, FirstToken: answerTime / 2}))
	defer model.Close()
	wire := proxytest.NewWire(t, proxytest.Nginx(t, model.Listener.Addr().String(), directive))

	var downs atomic.Int64
	p, err := pool.New(pool.Config{Transport: wire, OnEvent: func(e pool.Event) {
		if e.Kind == pool.EndpointDown {
			downs.Add(1)
		}
	}})
	require.NoError(t, err)
	defer p.Close()

	ctx, cancel := context.WithTimeout(t.Context(), hung)
	defer cancel()
	load := sim.Load{Jobs: jobs, Callers: 32, Prompt: 10, MaxTokens: 50, Output: 20, Delay: answerTime}
	got, refused := load.Drive(ctx, 1, p), int(wire.Refused.Load())
	t.Logf("%d calls in %v, with %d refusals", jobs, got.Elapsed.Round(time.Millisecond), refused)
	assert.Zero(t, got.Lost, "calls lost")
	return refused, downs.Load()
}

package bench

import (
	"context"
	"net/http"
	"testing"

	"github.com/go-chi/chi/v5/middleware"
	"github.com/go-chi/httprate"
	"github.com/sethvargo/go-limiter/httplimit"
	"github.com/sethvargo/go-limiter/memorystore"
	"github.com/stretchr/testify/require"
	"github.com/throttled/throttled/v2"
	"github.com/throttled/throttled/v2/store/memstore"
	ulule "github.com/ulule/limiter/v3"
	"github.com/ulule/limiter/v3/drivers/middleware/stdlib"
	"github.com/ulule/limiter/v3/drivers/store/memory"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/proxytest"
)

// A starter puts a limiter in front of a model, with the numbers of its twin, and
// returns its address.
type starter func(t *testing.T, model http.Handler, twin fake.Config) (addr string)

type realLimiter struct {
	name  string
	twin  string // the scenario of sim.Gateways that has its definition and its load
	start starter
}

var realLimiters = []realLimiter{
	{"nginx, 12 a second, no burst", "nginx-no-burst-503", nginx("limit_req zone=calls")},
	{"nginx, 12 a second, burst 20, nodelay", "nginx-nodelay-503", nginx("limit_req zone=calls burst=20 nodelay")},
	{"nginx, 12 a second, burst 20", "nginx-delay-503", nginx("limit_req zone=calls burst=20")},
	{"nginx, 8 connections", "nginx-conn-503", nginx("limit_conn conns 8")},
	{"HAProxy, 12 a second", "haproxy-1s", haproxy},
	{"HAProxy, 60 in 10 s", "haproxy-10s", haproxy},
	{"go-chi/httprate, 60 in 10 s", "sliding-counter-10s", chiRate},
	{"throttled, 10 a second, burst 20", "gcra", throttledGCRA},
	{"ulule/limiter, 60 in 10 s", "ulule-10s", ululeWindow},
	// Its clock starts with the first request, so that under load it is such a window.
	{"sethvargo/go-limiter, 60 in 10 s", "window-10s-silent", sethvargoWindow},
	{"chi Throttle, 8 at once", "nginx-conn-429", chiThrottle},
}

func nginx(directive string) starter {
	return func(t *testing.T, model http.Handler, _ fake.Config) string {
		return proxytest.Nginx(t, serve(t, model), directive)
	}
}

func haproxy(t *testing.T, model http.Handler, twin fake.Config) string {
	l := twin.Limits[0]
	return proxytest.HAProxy(t, serve(t, model), int(l.Amount), l.Per)
}

func chiRate(t *testing.T, model http.Handler, twin fake.Config) string {
	l := twin.Limits[0]
	return serve(t, httprate.NewRateLimiter(int(l.Amount), l.Per).Handler(model))
}

func chiThrottle(t *testing.T, model http.Handler, twin fake.Config) string {
	return serve(t, middleware.Throttle(twin.Slots)(model))
}

func throttledGCRA(t *testing.T, model http.Handler, twin fake.Config) string {
	l := twin.Limits[0]
	store, err := memstore.NewCtx(1)
	require.NoError(t, err)
	// Its burst leaves out the call at hand.
	quota := throttled.RateQuota{MaxRate: throttled.PerDuration(int(l.Amount), l.Per), MaxBurst: int(l.Burst) - 1}
	gcra, err := throttled.NewGCRARateLimiterCtx(store, quota)
	require.NoError(t, err)
	return serve(t, (&throttled.HTTPRateLimiterCtx{RateLimiter: gcra}).RateLimit(model))
}

func ululeWindow(t *testing.T, model http.Handler, twin fake.Config) string {
	l := twin.Limits[0]
	window := ulule.New(memory.NewStore(), ulule.Rate{Limit: int64(l.Amount), Period: l.Per})
	return serve(t, stdlib.NewMiddleware(window).Handler(model))
}

func sethvargoWindow(t *testing.T, model http.Handler, twin fake.Config) string {
	l := twin.Limits[0]
	store, err := memorystore.New(&memorystore.Config{Tokens: uint64(l.Amount), Interval: l.Per})
	require.NoError(t, err)
	t.Cleanup(func() { _ = store.Close(context.Background()) })
	window, err := httplimit.NewMiddleware(store, httplimit.IPKeyFunc())
	require.NoError(t, err)
	return serve(t, window.Handle(model))
}

package pool_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

// reconfigure gives the pool other settings, on the same transport.
func (r *rig) reconfigure(cfg pool.Config) {
	cfg.Transport = r.cfg.Transport
	require.NoError(r.t, r.Reconfigure(cfg))
	synctest.Wait()
}

func TestReconfiguringLetsNoCapBePassed(t *testing.T) {
	type list = []pool.Endpoint
	const url = "https://a.test/v1"
	a := pool.Endpoint{Name: "main", BaseURL: url, APIKey: "k"}
	elsewhere := endpoints("b")
	changes := map[string][]list{
		"model":             {{a}, {{BaseURL: url, APIKey: "k", Model: "new"}}},
		"key":               {{a}, {{BaseURL: url, APIKey: "new"}}},
		"credential header": {{a}, {{BaseURL: url, APIKey: "k", Headers: map[string]string{"OpenAI-Project": "p"}}}},
		"name":              {{a}, {{Name: "new", BaseURL: url, APIKey: "k"}}},
		"URL":               {{a}, {{Name: "main", BaseURL: "https://c.test/v2", APIKey: "new"}}},
		"removed and added": {{a}, elsewhere, {a}},
		"to endpoints":      {nil, {a}},
		"from endpoints":    {{a}, nil},
		"there and back":    {nil, {a}, nil},
		"by way of another": {{a}, elsewhere, nil},
	}
	for limit, c := range map[string]struct {
		cfg  pool.Config
		took time.Duration
		next time.Duration // when the second call may go
	}{
		"concurrency": {pool.Config{ConcurrencyLimit: 1, FirstTokenTimeout: 2 * time.Hour}, time.Hour, time.Hour},
		"RPM":         {pool.Config{RPM: 1}, 0, time.Minute + 100*time.Millisecond},
		"QPS":         {pool.Config{MaxQPS: 0.125}, 0, 8 * time.Second},
		"TPM":         {pool.Config{TPM: 14}, 0, time.Minute},
	} {
		for change, steps := range changes {
			t.Run(limit+"/"+change, func(t *testing.T) {
				cfg := c.cfg
				cfg.Endpoints = steps[0]
				run(t, cfg, okAfter(c.took), func(t *testing.T, r *rig) {
					r.begin(func() { r.postCosting(14) })
					for _, cfg.Endpoints = range steps[1:] {
						r.reconfigure(cfg)
					}
					to := chatURL
					if change == "URL" {
						to = "/chat/completions"
					}
					require.Equal(t, 200, do(r, newPost(costing(t.Context(), 14), to, hello)).status)
					assert.InDelta(t, c.next, r.sends()[1].at, float64(time.Millisecond))
				})
			})
		}
	}
}

func TestLimitThatIsLiftedForAMomentForgetsNothing(t *testing.T) {
	for _, cfg := range []pool.Config{{RPM: 1}, {MaxQPS: 1.0 / 60}, {TPM: 14}, {TotalTPM: 14}} {
		for _, between := range []pool.Config{{}, {RPM: 1000, MaxQPS: 1000, TPM: 1e6, TotalTPM: 1e6, Adaptive: pool.AIMD}} {
			run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
				r.postCosting(14)
				r.reconfigure(between)
				r.reconfigure(cfg)
				assert.InDelta(t, 60, r.postCosting(14).info.Waited.Seconds(), 0.11)
			})
		}
	}
}

func TestKeyThatWasUsedBesideAnEndpointTakesOverItsCount(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("a"), RPM: 1}, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		do(r, newPost(t.Context(), "https://a.test/beside", hello))
		r.reconfigure(pool.Config{RPM: 1})
		assert.Equal(t, time.Minute+100*time.Millisecond, r.post().info.Waited)
	})
}

func TestEndpointsAtOneURLKeepTheirOwnCountsInAnyOrder(t *testing.T) {
	cfg := pool.Config{RPM: 1, MaxQueueTime: pool.NoWait, Endpoints: endpoints("aa")}
	cfg.Endpoints[1].APIKey = "second"
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		slices.Reverse(cfg.Endpoints)
		cfg.Endpoints[0].Model = "new"
		cfg.Endpoints[1].Model = "new"
		r.reconfigure(cfg)

		require.Equal(t, 200, r.post().status)
		assert.NotEqual(t, r.sends()[0].Header.Get("Authorization"), r.sends()[1].Header.Get("Authorization"))
		assert.ErrorAs(t, r.post().err, new(*pool.BusyError))
	})
}

func TestNewKeyInheritsNoBench(t *testing.T) {
	oldKey := func(s sent) bool { return s.Header.Get("Authorization") == "Bearer key-a" }
	run(t, pool.Config{Endpoints: endpoints("a")}, when(oldKey, always(401, badKey)), func(t *testing.T, r *rig) {
		require.Equal(t, 401, r.post().status)
		r.reconfigure(pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", APIKey: "new"}}})

		assert.Equal(t, 200, r.post().status)
		assert.Zero(t, r.now())
	})
}

func TestChangedEndpointHasTheSharedIDOfItsNewIdentity(t *testing.T) {
	store := &roomyStore{}
	run(t, pool.Config{Shared: store}, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		r.reconfigure(pool.Config{Shared: store, Endpoints: endpoints("a")})
		r.post()
		assert.Equal(t, [3]pool.Scope{{ID: "0235a815afbc9e7289b4a92f"}, {ID: "4809c321a02c0b27a18856b3"}, {ID: "total"}}, store.last.Scopes)
	})
}

// callCost is the usage of every answer, and what a call states.
const callCost = 14

// randomConfig returns limits for one place at a.test, described in any of many ways.
func randomConfig(rng *rand.Rand) pool.Config {
	pick := func(words ...string) string { return words[rng.IntN(len(words))] }
	cfg := pool.Config{
		Adaptive:         pool.Controller(pick(string(pool.Auto), string(pool.Fixed), string(pool.AIMD), string(pool.ErrorWindow), string(pool.QPS))),
		ConcurrencyLimit: 2 + rng.IntN(6),
		MaxQPS:           float64(1 + rng.IntN(4)),
		RPM:              20 + rng.IntN(40),
		TPM:              callCost * (15 + rng.IntN(30)),
	}
	if rng.IntN(4) > 0 {
		cfg.Endpoints = []pool.Endpoint{{
			Name:    pick("", "x", "y"),
			BaseURL: pick("https://a.test", "https://a.test/v1"),
			APIKey:  pick("", "k1", "k2"),
			Model:   pick("", "m1", "m2"),
			Headers: map[string]string{"OpenAI-Project": pick("p1", "p2")},
		}}
	}
	return cfg
}

// An auditor checks each send against the limits that hold at that moment.
type auditor struct {
	mu       sync.Mutex
	limits   pool.Config
	sends    []time.Duration
	inFlight int
	tokens   float64 // in a bucket that follows the TPM
	at       time.Duration
	faults   []string
}

func (a *auditor) refill(now time.Duration) {
	tpm := float64(a.limits.TPM)
	a.tokens = min(tpm, a.tokens+tpm*(now-a.at).Minutes())
	a.at = now
}

func (a *auditor) change(now time.Duration, limits pool.Config) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refill(now)
	a.limits = limits
	a.refill(now)
}

func (a *auditor) begin(now time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refill(now)
	a.tokens -= callCost
	a.inFlight++
	a.sends = append(a.sends, now)
	inLast := func(period time.Duration) int {
		first, _ := slices.BinarySearch(a.sends, now-period+1)
		return len(a.sends) - first
	}
	for limit, passed := range map[string]bool{
		"concurrency": a.inFlight > a.limits.ConcurrencyLimit,
		"RPM":         inLast(time.Minute) > a.limits.RPM,
		"QPS":         inLast(time.Second) > int(math.Ceil(a.limits.MaxQPS)),
		"TPM":         a.tokens < -0.001,
	} {
		if passed {
			a.faults = append(a.faults, fmt.Sprint(limit, " at ", now))
		}
	}
}

func (a *auditor) end() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.inFlight--
}

func TestNoRunOfReconfigurationsPassesACap(t *testing.T) {
	for seed := range short.Pick[uint64](40, 8) {
		rng := rand.New(rand.NewPCG(seed, 0))
		cfg := randomConfig(rng)
		audit := &auditor{limits: cfg, tokens: float64(cfg.TPM)}
		took := time.Duration(1+rng.IntN(8000)) * time.Millisecond
		audited := func(s sent) (*http.Response, error) {
			audit.begin(s.at)
			defer audit.end()
			time.Sleep(took)
			return ok()
		}
		run(t, cfg, audited, func(t *testing.T, r *rig) {
			ctx, stop := context.WithCancel(costing(t.Context(), callCost))
			defer stop()
			for range 12 {
				r.begin(func() {
					for ctx.Err() == nil {
						r.postIn(ctx)
					}
				})
			}
			for range 80 {
				time.Sleep(time.Duration(1 + rng.Int64N(int64(6*time.Second))))
				synctest.Wait()
				cfg = randomConfig(rng)
				audit.change(r.now(), cfg)
				r.reconfigure(cfg)
			}
		})
		require.Empty(t, audit.faults, "seed %d", seed)
		require.Greater(t, len(audit.sends), 60, "seed %d: the pool stalled", seed)
	}
}

package redispool_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/redistest"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
	"github.com/llmpace/llmpace/retry"
)

// Tests through a real connection cannot use synctest. They wait on conditions,
// and assert only what a slow machine cannot change.
const patience = 30 * time.Second

func TestMain(m *testing.M) {
	logging.Disable()
	m.Run()
}

func startRedis(t testing.TB) *redistest.Server {
	server, err := redistest.Start()
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	return server
}

// A member stands for one process.
type member struct {
	*redispool.Store
	client  *redis.Client
	scripts atomic.Int64
	stalled sync.RWMutex // locked while Redis is slow for it
	health  chan error
}

func (m *member) DialHook(next redis.DialHook) redis.DialHook { return next }

func (m *member) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return next
}

func (m *member) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if cmd.Name() == "evalsha" {
			m.scripts.Add(1)
			m.stalled.RLock()
			defer m.stalled.RUnlock()
		}
		return next(ctx, cmd)
	}
}

// A steady member never gives up on Redis or loses a lease; a quick one soon does both.
var (
	steady = redispool.Config{Timeout: patience, LeaseTime: time.Hour}
	quick  = redispool.Config{Timeout: time.Second, LeaseTime: 2 * time.Second}
)

func join(t testing.TB, server *redistest.Server, cfg redispool.Config) *member {
	return joinWith(t, &redis.Options{Addr: server.Addr}, cfg)
}

func joinWith(t testing.TB, options *redis.Options, cfg redispool.Config) *member {
	m := &member{client: redis.NewClient(options), health: make(chan error, 100)}
	m.client.AddHook(m)
	var err error
	m.Store, err = redispool.New(m.client, "test", cfg)
	require.NoError(t, err)
	m.Watch(func() {}, func(err error) { m.health <- err })
	t.Cleanup(func() { _, _ = m.Close(), m.client.Close() })
	return m
}

func (m *member) pool(t testing.TB, cfg pool.Config) *pool.Pool {
	cfg.Shared, cfg.Adaptive = m.Store, pool.Fixed
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func claim(endpoint, total pool.Scope, tokens int) pool.Claim {
	endpoint.ID, total.ID = "endpoint", "total"
	return pool.Claim{Tokens: tokens, Scopes: [3]pool.Scope{{ID: "lane"}, endpoint, total}}
}

func (m *member) take(t *testing.T, c pool.Claim) pool.Grant {
	g, err := m.Take(t.Context(), c)
	require.NoError(t, err)
	return g
}

func (m *member) mustTake(t *testing.T, c pool.Claim) (g pool.Grant) {
	t.Helper()
	require.Eventually(t, func() bool { g = m.take(t, c); return g.Settle != nil }, patience, 5*time.Millisecond)
	return g
}

func (m *member) awaitMembers(t *testing.T, n int64) {
	require.Eventually(t, func() bool { return m.client.ZCard(t.Context(), "llmpace:v1:{test}:members").Val() == n }, patience, time.Millisecond)
	before := m.scripts.Load()
	require.Eventually(t, func() bool { return m.scripts.Load() >= before+2 }, patience, time.Millisecond)
}

func TestEachLimitIsShared(t *testing.T) {
	t.Parallel()
	for _, limit := range []pool.Scope{{ConcurrencyLimit: 1}, {MaxQPS: 0.01}, {RPM: 1}, {TPM: 100}} {
		server := startRedis(t)
		a, b := join(t, server, steady), join(t, server, steady)
		require.NotNil(t, a.take(t, claim(limit, pool.Scope{}, 100)).Settle)
		refusal := b.take(t, claim(limit, pool.Scope{}, 100))
		assert.Nil(t, refusal.Settle)
		assert.Equal(t, 1, refusal.Scope)
		assert.GreaterOrEqual(t, refusal.Wait, 500*time.Millisecond)
	}
}

func TestLimitsOfAModelAreShared(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	cfg := pool.Config{MaxQueueTime: pool.NoWait, Endpoints: []pool.Endpoint{
		{BaseURL: "https://a.test", Models: map[string]pool.Model{"*": {RPM: 1}}},
	}}
	call := func(key, model string) error {
		return join(t, server, steady).pool(t, cfg).Do(t.Context(), pool.Call{Key: key, Model: model}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
			return pool.Reply{}, nil
		})
	}
	require.NoError(t, call("one", "big"))
	require.NoError(t, call("one", "small"))

	var busy *pool.BusyError
	require.ErrorAs(t, call("two", "big"), &busy)
	assert.Equal(t, "rpm", busy.Limit)
}

func TestABusyErrorTellsTheSharedLimitAndItsWholeWait(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	require.NoError(t, join(t, server, steady).pool(t, pool.Config{RPM: 1}).Do(t.Context(), pool.Call{}, succeed))
	err := join(t, server, steady).pool(t, pool.Config{RPM: 1, MaxQueueTime: 20 * time.Second}).Do(t.Context(), pool.Call{}, succeed)
	var busy *pool.BusyError
	require.ErrorAs(t, err, &busy)
	assert.Equal(t, "rpm", busy.Limit)
	assert.Greater(t, busy.RetryAfter, 20*time.Second)
}

func TestAProcessThatStartsAloneTakesItsExpectedShare(t *testing.T) {
	t.Parallel()
	server, cfg, rate := startRedis(t), quick, claim(pool.Scope{}, pool.Scope{MaxQPS: 1}, 0)
	server.Stop()
	cfg.Processes = 100
	m := join(t, server, cfg)
	m.mustTake(t, rate)
	assert.Greater(t, m.take(t, rate).Wait, time.Minute)
}

func TestClaimTakesAllOrNothingAndRefundsAreShared(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	a, b := join(t, server, steady), join(t, server, steady)
	tokens, slot := pool.Scope{TPM: 100}, pool.Scope{ConcurrencyLimit: 1}
	first := a.mustTake(t, claim(pool.Scope{}, slot, 0))
	for range 5 {
		assert.Equal(t, 2, b.take(t, claim(tokens, slot, 100)).Scope)
	}
	all := a.take(t, claim(tokens, pool.Scope{}, 100))
	require.NotNil(t, all.Settle, "refusals charged nothing")
	first.Settle(0, 0)
	all.Settle(5, 0)
	b.mustTake(t, claim(tokens, slot, 95))
}

func TestAbsurdUsageIsADebtOfFiveMinutesAtMost(t *testing.T) {
	t.Parallel()
	a, tokens := join(t, startRedis(t), steady), pool.Scope{TPM: 60}
	a.mustTake(t, claim(tokens, pool.Scope{}, 60)).Settle(1e9, 0)
	var wait time.Duration
	require.Eventually(t, func() bool {
		wait = a.take(t, claim(tokens, pool.Scope{}, 60)).RetryAfter
		return wait > time.Minute // once the usage is settled
	}, patience, time.Millisecond)
	assert.LessOrEqual(t, wait, 6*time.Minute, "five of debt, and one for the call's own tokens")
	assert.Greater(t, wait, 5*time.Minute)
}

func TestFreedSlotGoesToTheProcessThatWaitedLongest(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	var wg sync.WaitGroup
	var mu sync.Mutex
	var order []int
	members := []*member{join(t, server, steady), join(t, server, steady), join(t, server, steady)}
	gate := members[0].mustTake(t, claim(pool.Scope{}, pool.Scope{ConcurrencyLimit: 1}, 0))
	var running, scripts atomic.Int64
	for i, m := range members {
		p := m.pool(t, pool.Config{TotalConcurrencyLimit: 1})
		for range 200 {
			wg.Go(func() {
				assert.NoError(t, p.Do(t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
					assert.EqualValues(t, 1, running.Add(1))
					defer running.Add(-1)
					mu.Lock()
					defer mu.Unlock()
					order = append(order, i)
					return pool.Reply{}, nil
				}))
			})
		}
		require.Eventually(t, func() bool { return p.Stats().Queued == 200 }, patience, time.Millisecond)
	}
	gate.Settle(0, 0)
	wg.Wait()
	for i, m := range members {
		scripts.Add(m.scripts.Load())
		assert.Less(t, slices.Index(order, i), 100, "no process starves")
	}
	assert.Less(t, scripts.Load(), int64(5*600), "traffic follows the calls, not the waiters")
}

func succeed(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, nil }

func TestOneProcesss429HoldsTheOthers(t *testing.T) {
	t.Parallel()
	server := startRedis(t)
	cfg := pool.Config{MaxQueueTime: pool.NoWait}
	a, b := join(t, server, steady).pool(t, cfg), join(t, server, steady).pool(t, cfg)
	require.Error(t, a.Do(t.Context(), pool.Call{Model: "m"}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
		return pool.Reply{}, &retry.StatusError{Status: 429, Header: http.Header{"Retry-After": {"200"}}}
	}))
	var err error
	require.Eventually(t, func() bool { err = b.Do(t.Context(), pool.Call{Model: "m"}, succeed); return err != nil }, patience, time.Millisecond)
	var busy *pool.BusyError
	require.ErrorAs(t, err, &busy)
	assert.Greater(t, busy.RetryAfter, 100*time.Second)
	assert.NoError(t, b.Do(t.Context(), pool.Call{Model: "other"}, succeed))
}

func TestLeaseLastsWhileItsProcessDoes(t *testing.T) {
	short.Skip(t, "a quick member keeps real time")
	t.Parallel()
	server := startRedis(t)
	a, b := join(t, server, quick), join(t, server, quick)
	slot := claim(pool.Scope{}, pool.Scope{ConcurrencyLimit: 1}, 0)
	a.mustTake(t, slot)
	assert.False(t, redistest.Ever(quick.LeaseTime*3/2, func() bool { return b.take(t, slot).Settle != nil }), "the slot was granted twice")
	require.NoError(t, a.client.Close())
	b.mustTake(t, slot)
}

func TestProcessesCarryOnAloneAndPutLeasesBack(t *testing.T) {
	short.Skip(t, "a quick member keeps real time")
	t.Parallel()
	server := startRedis(t)
	a, b := join(t, server, quick), join(t, server, quick)
	slots := claim(pool.Scope{}, pool.Scope{ConcurrencyLimit: 3}, 0)
	first, _, _ := a.mustTake(t, slots), a.mustTake(t, slots), b.mustTake(t, slots)
	a.awaitMembers(t, 2) // and so hear of each other's slots
	b.awaitMembers(t, 2)

	server.Stop()
	require.Error(t, <-a.health)
	require.Error(t, <-b.health)
	first.Settle(0, 0)
	again := a.mustTake(t, slots)
	assert.Nil(t, a.take(t, slots).Settle, "no more slots than it held")

	rates := pool.Claim{Tokens: 1, Scopes: [3]pool.Scope{{ID: "lane"}, {ID: "slow", RPM: 2}, {ID: "tokens", TPM: 6000}}}
	a.mustTake(t, rates).Settle(0, 0)
	assert.InDelta(t, 60, a.take(t, rates).Wait.Seconds(), 30, "half of the rate")

	require.NoError(t, server.Restart())
	healthy := 0
	require.Eventually(t, func() bool {
		assert.Nil(t, a.take(t, slots).Settle, "all three slots are still taken")
		assert.Nil(t, b.take(t, slots).Settle)
		healthy = len(a.health) + len(b.health)
		return healthy == 2
	}, patience, 5*time.Millisecond)
	require.NoError(t, <-b.health)
	again.Settle(0, 0)
	b.mustTake(t, slots)
}

func TestSlowRedisFailsCallsIfSoChosen(t *testing.T) {
	short.Skip(t, "a quick member keeps real time")
	t.Parallel()
	cfg := quick
	cfg.FailClosed = true
	m := join(t, startRedis(t), cfg)
	events := make(chan pool.EventKind, 100)
	p := m.pool(t, pool.Config{TotalConcurrencyLimit: 1, OnEvent: func(e pool.Event) {
		if e.Kind == pool.SharingLost || e.Kind == pool.SharingResumed {
			events <- e.Kind
		}
	}})
	require.NoError(t, p.Do(t.Context(), pool.Call{}, succeed))

	m.stalled.Lock()
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	assert.ErrorIs(t, p.Do(ctx, pool.Call{}, succeed), context.DeadlineExceeded)
	err := p.Do(t.Context(), pool.Call{}, succeed)
	assert.ErrorIs(t, err, redispool.ErrUnavailable)
	assert.ErrorIs(t, err, context.DeadlineExceeded)
	assert.ErrorContains(t, err, "Redis is unavailable: no connection or no answer within Config.Timeout")
	assert.Equal(t, pool.SharingLost, <-events)

	m.stalled.Unlock()
	assert.Equal(t, pool.SharingResumed, <-events)
	assert.NoError(t, p.Do(t.Context(), pool.Call{}, succeed))
}

func TestNewRejectsNonsense(t *testing.T) {
	client := redis.NewClient(&redis.Options{Addr: startRedis(t).Addr})
	defer client.Close()
	for want, c := range map[string]struct {
		client    redis.UniversalClient
		namespace string
		cfg       redispool.Config
	}{
		"client":    {nil, "x", redispool.Config{}},
		"namespace": {client, "{x}", redispool.Config{}},
		"Margin":    {client, "x", redispool.Config{Margin: -1}},
		"LeaseTime": {client, "x", redispool.Config{LeaseTime: time.Millisecond}},
	} {
		_, err := redispool.New(c.client, c.namespace, c.cfg)
		assert.ErrorContains(t, err, want)
	}
}

// BenchmarkCall times a call that takes a slot and tokens, alone and among many.
func BenchmarkCall(b *testing.B) {
	p := join(b, startRedis(b), steady).pool(b, pool.Config{TotalConcurrencyLimit: 1000, TotalMaxQPS: 1e6, TotalTPM: 1e12})
	call := func() {
		if err := p.Do(b.Context(), pool.Call{Cost: pool.Cost{Input: 100}}, succeed); err != nil {
			b.Error(err)
		}
	}
	b.Run("serial", func(b *testing.B) {
		for b.Loop() {
			call()
		}
	})
	b.Run("parallel", func(b *testing.B) {
		b.SetParallelism(16)
		b.RunParallel(func(pb *testing.PB) {
			for pb.Next() {
				call()
			}
		})
	})
}

func Example() {
	server, err := redistest.Start() // in place of your own Redis
	if err != nil {
		log.Fatal(err)
	}
	defer server.Stop()

	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	store, err := redispool.New(client, "my-service", redispool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()

	p, err := pool.New(pool.Config{TotalMaxQPS: 100, TotalConcurrencyLimit: 50, Shared: store})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()
	fmt.Println(p.Do(context.Background(), pool.Call{}, succeed))
	// Output: <nil>
}

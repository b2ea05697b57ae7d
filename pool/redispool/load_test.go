package redispool_test

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
	"github.com/llmpace/llmpace/tokens"
)

// A fleet is processes on a sim, and the provider that they call.
type fleet struct {
	*sim
	cfg       pool.Config
	store     redispool.Config
	processes []*process

	// Each call.
	latency         time.Duration
	reserves, costs int

	provider sync.Mutex
	arrivals []time.Time
	flying   int
	peak     int
	short    float64 // tokens, by which its bucket is not full
	shortest float64
	filledAt time.Time
}

type process struct {
	*pool.Pool
	*link
	fleet         *fleet
	store         *redispool.Store
	calls         atomic.Int64
	lost, resumed atomic.Int64
}

// start starts n processes, and gives them time to hear of each other.
func (f *fleet) start(n int) []*process {
	for range n {
		p := &process{fleet: f}
		link, client := f.connect()
		p.link = link
		var err error
		p.store, err = redispool.New(client, "test", f.store)
		require.NoError(f.t, err)
		cfg := f.cfg
		cfg.Shared = p.store
		cfg.Adaptive = pool.Fixed
		cfg.OnEvent = func(e pool.Event) {
			switch e.Kind {
			case pool.SharingLost:
				p.lost.Add(1)
			case pool.SharingResumed:
				p.resumed.Add(1)
			}
		}
		p.Pool, err = pool.New(cfg)
		require.NoError(f.t, err)
		f.t.Cleanup(func() { _, _, _ = p.Close(), p.store.Close(), client.Close() })
		f.processes = append(f.processes, p)
		time.Sleep(37 * time.Millisecond) // so that their beats do not coincide
	}
	time.Sleep(1500 * time.Millisecond)
	return f.processes[len(f.processes)-n:]
}

// count changes the calls in flight and the tokens spent.
func (f *fleet) count(calls, spent int) {
	f.provider.Lock()
	defer f.provider.Unlock()
	if calls > 0 {
		f.arrivals = append(f.arrivals, time.Now())
	}
	f.flying += calls
	f.peak = max(f.peak, f.flying)
	f.short = max(0, f.short-time.Since(f.filledAt).Minutes()*float64(f.cfg.TotalTPM))
	f.filledAt = time.Now()
	f.short = max(0, f.short+float64(spent))
	if calls > 0 {
		f.shortest = max(f.shortest, f.short)
	}
}

func (p *process) call(ctx context.Context) error {
	f := p.fleet
	return p.Do(ctx, pool.Call{Cost: pool.Cost{Input: f.reserves}}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
		n := p.calls.Add(1)
		f.count(1, f.reserves)
		time.Sleep(f.latency * time.Duration(90+n*7%21) / 100)
		f.count(-1, f.costs-f.reserves)
		return pool.Reply{Usage: tokens.Usage{Input: f.costs}}, nil
	})
}

// send tries n calls at once, and returns how many went within some time.
func (p *process) send(n int, within time.Duration) int {
	before := p.calls.Load()
	ctx, cancel := context.WithCancel(p.t.Context())
	defer cancel()
	defer time.AfterFunc(within, cancel).Stop() // under a deadline, a long wait would fail at once
	var wg sync.WaitGroup
	for range n {
		wg.Go(func() { _ = p.call(ctx) })
	}
	wg.Wait()
	return int(p.calls.Load() - before)
}

// press keeps the processes busy, until the result is called.
func press(t *testing.T, processes ...*process) (stop func()) {
	const callers = 16
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	for _, p := range processes {
		for range callers {
			wg.Go(func() {
				for ctx.Err() == nil {
					if err := p.call(ctx); ctx.Err() == nil && !assert.NoError(t, err, "no call is lost") {
						return
					}
				}
			})
		}
	}
	stop = func() { cancel(); wg.Wait() }
	t.Cleanup(stop)
	return stop
}

func (f *fleet) sent() int {
	f.provider.Lock()
	defer f.provider.Unlock()
	return len(f.arrivals)
}

// rate waits, and returns the calls a second meanwhile.
func (f *fleet) rate(d time.Duration) float64 {
	before := f.sent()
	time.Sleep(d)
	return float64(f.sent()-before) / d.Seconds()
}

func (f *fleet) busiest(period time.Duration) (most int) {
	first := 0
	for i, at := range f.arrivals {
		for at.Sub(f.arrivals[first]) >= period {
			first++
		}
		most = max(most, i-first+1)
	}
	return most
}

func (f *fleet) assertCapsHeld() {
	f.t.Helper()
	f.provider.Lock()
	defer f.provider.Unlock()
	check := func(name string, got, limit float64) {
		f.t.Helper()
		if limit > 0 {
			assert.LessOrEqual(f.t, got, limit, name)
		}
	}
	check("in flight", float64(f.peak), float64(f.cfg.TotalConcurrencyLimit))
	check("in a second", float64(f.busiest(time.Second)), math.Ceil(f.cfg.TotalMaxQPS))
	check("in a minute", float64(f.busiest(time.Minute)), float64(f.cfg.RPM))
	// The provider's bucket starts to refill only when the first call reaches it.
	check("tokens", math.Floor(f.shortest-f.trip.Minutes()*float64(f.cfg.TotalTPM)), float64(f.cfg.TotalTPM))
}

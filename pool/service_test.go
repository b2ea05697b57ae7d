package pool_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func (r *rig) postWithin(ctx context.Context, d time.Duration) outcome {
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return r.postIn(ctx)
}

// every starts n calls a gap apart, and waits for them.
func every(gap time.Duration, n int, call func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { call(i) })
		time.Sleep(gap)
	}
	wg.Wait()
}

// okAround answers well, in times within half of a mean.
func okAround(mean time.Duration) script {
	return func(s sent) (*http.Response, error) {
		part := 0.5 + rand.New(rand.NewPCG(uint64(s.n), 1)).Float64()
		return okAfter(time.Duration(part * float64(mean)))(s)
	}
}

func TestOverloadIsRefusedEarlyAndUnsentWhileAnswersStayNearCapacity(t *testing.T) {
	const calls, fit = 1500, 2 * 300 // five a second for 300 s, where two fit
	for name, cfg := range map[string]pool.Config{
		"slots":  {ConcurrencyLimit: 8},
		"rate":   {TotalMaxQPS: 2},
		"tokens": {TPM: 2 * 60 * 14},
	} {
		run(t, cfg, okAround(4*time.Second), func(t *testing.T, r *rig) {
			var answered, atOnce atomic.Int64
			every(time.Second/5, calls, func(int) {
				began := r.now()
				o := r.postWithin(costing(t.Context(), 14), 20*time.Second)
				switch {
				case o.status == 200:
					answered.Add(1)
				case assert.ErrorIs(t, o.err, context.DeadlineExceeded, name) && r.now() == began:
					assert.ErrorIs(t, o.err, pool.ErrBusy, name)
					assert.True(t, (&url.Error{Err: o.err}).Timeout(), name)
					atOnce.Add(1)
				}
			})
			assert.Greater(t, int(answered.Load()), fit*95/100, name)
			assert.Less(t, len(r.sends()), int(answered.Load())*103/100, name)
			assert.Greater(t, int(atOnce.Load()), (calls-len(r.sends()))*3/4, name)
		})
	}
}

func TestTimeInTheQueueIsNotHeldAgainstAnEndpoint(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}
	hold := always(429, tooFast, "Retry-After", "20")
	run(t, cfg, either(firstN(2), hold, okAfter(15*time.Second)), func(t *testing.T, r *rig) {
		every(time.Millisecond, 20, func(int) { r.postWithin(t.Context(), 30*time.Second) })
		assert.Empty(t, r.eventsOf(pool.EndpointDown))
	})
}

// keepUp has some callers repeat a call for a time, and returns how many were answered after its first tenth.
func (r *rig) keepUp(ctx context.Context, callers int, span time.Duration) *atomic.Int64 {
	answered := new(atomic.Int64)
	ctx, cancel := context.WithCancel(ctx)
	time.AfterFunc(span, cancel)
	for range callers {
		r.wg.Go(func() {
			for ctx.Err() == nil {
				if r.postIn(ctx).status == 200 && r.now() > span/10 {
					answered.Add(1)
				}
			}
		})
	}
	return answered
}

func TestTokensAreSharedByCost(t *testing.T) {
	const large, small = 5000, 100
	for name, c := range map[string]struct {
		large, small func(context.Context) context.Context
		part, within float64
	}{
		"tenants": {
			func(ctx context.Context) context.Context { return pool.WithTenant(ctx, "a") },
			func(ctx context.Context) context.Context { return pool.WithTenant(ctx, "b") }, 0.5, 0.02,
		},
		"priorities": {
			func(ctx context.Context) context.Context { return pool.WithPriority(ctx, pool.Low) },
			func(ctx context.Context) context.Context { return pool.WithPriority(ctx, pool.High) }, 1.0 / 16, 0.015,
		},
	} {
		run(t, pool.Config{TPM: 20_000}, delayed(time.Second, always(200, `{}`)), func(t *testing.T, r *rig) {
			a := r.keepUp(costing(c.large(t.Context()), large), 50, 20*time.Minute)
			b := r.keepUp(costing(c.small(t.Context()), small), 10, 20*time.Minute)
			r.wg.Wait()
			got := float64(a.Load() * large)
			all := got + float64(b.Load()*small)
			assert.InDelta(t, c.part, got/all, c.within, name)
			assert.InEpsilon(t, 18*20_000, all, 0.03, name)
		})
	}
}

func TestWhatATenantLeavesGoesToTheOthers(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 10}, okAfter(time.Second), func(t *testing.T, r *rig) {
		busy := r.keepUp(pool.WithTenant(t.Context(), "busy"), 200, 100*time.Second)
		quiet := r.keepUp(pool.WithTenant(t.Context(), "quiet"), 1, 100*time.Second)
		r.wg.Wait()
		assert.GreaterOrEqual(t, int(quiet.Load()), 44, "it waits for one slot to come free, at most")
		assert.InDelta(t, 900, busy.Load()+quiet.Load(), 10)
	})
}

func TestFullQueueGivesWayToAnotherTenantAndAHigherPriority(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1, MaxQueueLength: 10}, okAfter(time.Second), func(t *testing.T, r *rig) {
		var shed atomic.Int64
		for range 11 {
			r.begin(func() {
				if errors.Is(r.post().err, pool.ErrBusy) {
					shed.Add(1)
				}
			})
		}
		r.begin(func() { assert.Equal(t, 200, r.postIn(pool.WithPriority(t.Context(), pool.High)).status) })
		assert.Equal(t, 200, r.postIn(pool.WithTenant(t.Context(), "other")).status)
		assert.EqualValues(t, 2, shed.Load())
	})
}

func TestIdleTenantsLeaveNothingBehindThoughOthersStillWait(t *testing.T) {
	short.Skip(t, "a word for each tenant shows only in a great many")
	const waves, tenants = 10, 5000
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, pool.Config{ConcurrencyLimit: 10, MaxQueueLength: 2 * tenants, Adaptive: pool.Fixed})
		work := func(ctx context.Context) {
			_ = p.Do(ctx, pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
				time.Sleep(time.Second)
				return pool.Reply{}, nil
			})
		}
		ctx, stop := context.WithCancel(t.Context())
		var steady sync.WaitGroup
		for range 20 {
			steady.Go(func() {
				for ctx.Err() == nil {
					work(ctx)
				}
			})
		}
		var first int
		for wave := range waves {
			var wg sync.WaitGroup
			for i := range tenants {
				wg.Go(func() { work(pool.WithTenant(ctx, fmt.Sprint(wave, " ", i))) })
			}
			wg.Wait()
			time.Sleep(time.Minute)
			if wave == 0 {
				first = heap() // the runtime keeps something of each goroutine
			}
		}
		require.Positive(t, p.Stats().Queued)
		assert.Less(t, heap()-first, waves*tenants*8, "under a word for each")
		stop()
		steady.Wait()
	})
}

func TestAnswersStayNearCapacityWhenEachCallIsATenantOfItsOwn(t *testing.T) {
	run(t, pool.Config{MaxQPS: 2}, okAround(6*time.Second), func(t *testing.T, r *rig) {
		every(time.Second/5, 1500, func(i int) { r.postWithin(pool.WithTenant(t.Context(), fmt.Sprint(i)), 20*time.Second) })
		assert.Greater(t, int(r.Stats().Completed), 2*300*95/100)
		assert.Less(t, len(r.sends()), int(r.Stats().Completed)*105/100)
	})
}

func TestBacklogDoesNotSpendEachMinuteBeforeAHighCallComes(t *testing.T) {
	run(t, pool.Config{RPM: 60}, okAfter(time.Second), func(t *testing.T, r *rig) {
		r.keepUp(pool.WithPriority(t.Context(), pool.Low), 200, 6*time.Minute)
		every(7*time.Second, 50, func(int) {
			settled := r.now() > time.Minute
			o := r.postWithin(pool.WithPriority(t.Context(), pool.High), 5*time.Second)
			if settled {
				assert.Equal(t, 200, o.status)
			}
		})
		r.wg.Wait()
		assert.Greater(t, len(r.sends()), 6*60*95/100)
	})
}

func TestControllerWhoseSlotsHaveAllHungComesBack(t *testing.T) {
	for _, controller := range []pool.Controller{pool.AIMD, pool.ErrorWindow} {
		run(t, pool.Config{Adaptive: controller}, either(firstN(4), okAfter(time.Hour), okAfter(time.Second)), func(t *testing.T, r *rig) {
			r.begin(func() { r.postAll(4) })
			assert.Zero(t, r.postAll(20))
			assert.Less(t, r.now(), 70*time.Second)
		})
	}
}

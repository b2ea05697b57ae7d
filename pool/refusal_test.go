package pool_test

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

const roundTrip = 60 * time.Millisecond

// provider answers as a fake does, whose clock starts at the first call.
func provider(cfg fake.Config) script {
	cfg.Network = roundTrip / 2
	p := sync.OnceValue(func() *fake.Provider { return fake.New(cfg) })
	return func(s sent) (*http.Response, error) {
		req := s.Clone(s.Context())
		req.Body = io.NopCloser(strings.NewReader(s.body))
		return p().RoundTrip(req)
	}
}

func delayed(d time.Duration, next script) script {
	return func(s sent) (*http.Response, error) {
		time.Sleep(d)
		return next(s)
	}
}

func either(cond func(sent) bool, yes, no script) script {
	return func(s sent) (*http.Response, error) {
		if cond(s) {
			return yes(s)
		}
		return no(s)
	}
}

// keepBusy has some callers repeat a call until a time, and waits for them.
func (r *rig) keepBusy(callers int, until time.Duration, call func() outcome) (answered int) {
	var n atomic.Int64
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for r.now() < until {
				if call().status == 200 && r.now() <= until {
					n.Add(1)
				}
			}
		})
	}
	wg.Wait()
	return int(n.Load())
}

func TestFullServerCostsNoCallAndNoRetryWhateverItRefusesWith(t *testing.T) {
	for _, status := range []int{503, 529, 500, fake.Drop} {
		for _, c := range []struct {
			slots, calls int
			answer       time.Duration
		}{{8, 100, 2 * time.Second}, {1, 20, 2 * time.Second}, {1, 8, 2 * time.Minute}} {
			t.Run(fmt.Sprintf("%d from %d slots of %v", status, c.slots, c.answer), func(t *testing.T) {
				server := provider(fake.Config{Style: fake.Silent, Slots: c.slots, RefuseWith: status, FirstToken: c.answer})
				run(t, pool.Config{Retry: retry.Policy{MaxRetries: 1}}, server, func(t *testing.T, r *rig) {
					assert.Zero(t, r.postAll(c.calls))
					assert.Empty(t, r.eventsOf(pool.EndpointDown))
					assert.Positive(t, r.Stats().RateLimited)
					for _, e := range r.eventsOf(pool.Retrying) {
						assert.Equal(t, retry.RateLimited, e.Class, "only a refusal is tried again for free")
					}
				})
			})
		}
	}
}

func TestOutageOfAServerThatWasFullIsStillAnOutage(t *testing.T) {
	for _, status := range short.Pick([]int{503, 529, 500, fake.Drop}, []int{503}) {
		server := provider(fake.Config{Style: fake.Silent, Slots: 4, RefuseWith: status, FirstToken: 2 * time.Second,
			Fault: func(at time.Duration, _ float64) int {
				if at > 30*time.Second && at < 90*time.Second {
					return status
				}
				return 0
			}})
		run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
			r.begin(func() { r.postAll(100) })
			time.Sleep(29 * time.Second)
			assert.Empty(t, r.eventsOf(pool.EndpointDown), status)
			time.Sleep(time.Minute)
			assert.Equal(t, pool.Down, r.Stats().Lanes[0].Health, status)
			r.wg.Wait()
			assert.Equal(t, pool.Healthy, r.Stats().Lanes[0].Health, status)
		})
	}
}

func TestRefusalOfAParallelCallWaitsForASlotAndNotForTheClock(t *testing.T) {
	const tooMany = `{"error":{"message":"Rate limit exceeded. Limit type: max_parallel_requests. Current limit: 4, Remaining: 0."}}`
	slots := make(chan struct{}, 4)
	server := func(s sent) (*http.Response, error) {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
			return okAfter(time.Second)(s)
		default:
			return delayed(roundTrip, always(429, tooMany, "Retry-After", "60"))(s)
		}
	}
	run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(40))
		assert.Positive(t, r.Stats().RateLimited)
		assert.Less(t, r.now(), 20*time.Second, "10 s at best")
	})
}

func TestMinQPSIsAFloorUnder429s(t *testing.T) {
	controllers := []pool.Controller{pool.Auto, pool.AIMD, pool.ErrorWindow, pool.QPS}
	for _, controller := range short.Pick(controllers, controllers[:1]) {
		t.Run(string(controller), func(t *testing.T) {
			cfg := pool.Config{Adaptive: controller, MinQPS: 2, MaxQPS: 20}
			run(t, cfg, delayed(roundTrip, when(before(30*time.Second), always(429, tooFast))), func(t *testing.T, r *rig) {
				assert.Zero(t, r.postAll(40))
				sends := r.sends()
				for i := 1; i < len(sends); i++ {
					assert.Less(t, sends[i].at-sends[i-1].at, 600*time.Millisecond, "at %v", sends[i].at)
				}
			})
		})
	}
}

func TestOne503WithRetryAfterHoldsOnlyItsOwnCall(t *testing.T) {
	server := either(func(s sent) bool { return s.n == 50 }, delayed(roundTrip, always(503, broken, "Retry-After", "30")), okAfter(time.Second))
	run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
		var retried atomic.Int64
		answered := r.keepBusy(10, 30*time.Second, func() outcome {
			began, o := r.now(), r.post()
			if o.info.Attempts > 1 {
				retried.Add(1)
				assert.GreaterOrEqual(t, r.now()-began, 30*time.Second)
			}
			return o
		})
		assert.EqualValues(t, 1, retried.Load())
		assert.Greater(t, answered, 9*30*8/10)
	})
}

func TestFailuresThatLoadDoesNotCauseLeaveThePace(t *testing.T) {
	every := func(n int) func(sent) bool { return func(s sent) bool { return s.n%n == n-1 } }
	cases := map[string]struct {
		fails func(sent) bool
		after time.Duration
		least float64 // share of the pace with no controller
	}{
		"every second":  {every(2), roundTrip, 0.6},
		"every fourth":  {every(4), roundTrip, 0.85},
		"late and rare": {func(s sent) bool { return rand.New(rand.NewPCG(uint64(s.n), 1)).Float64() < 0.05 }, 10 * time.Second, 0.85},
	}
	for name, c := range short.Sample(t, cases, "late and rare") {
		t.Run(name, func(t *testing.T) {
			answered := func(controller pool.Controller) (n int) {
				server := either(c.fails, delayed(c.after, always(500, broken)), okAfter(2*time.Second))
				run(t, pool.Config{Adaptive: controller}, server, func(_ *testing.T, r *rig) { n = r.keepBusy(16, 80*time.Second, r.post) })
				return n
			}
			ratio := float64(answered(pool.Auto)) / float64(answered(pool.Fixed))
			assert.Greater(t, ratio, c.least)
		})
	}
}

func TestServiceWithDeadlinesRecoversFromAnOutage(t *testing.T) {
	const outage = 30 * time.Second
	server := either(before(outage), delayed(roundTrip, always(503, broken)), okAfter(3*time.Second))
	run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
		// Calls keep coming, so the oldest waiter never has the 3 s that an answer takes.
		for r.now() < 2*outage {
			late := r.now() > outage+20*time.Second
			r.begin(func() {
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
				defer cancel()
				if o := r.postIn(ctx); late {
					assert.Equal(t, 200, o.status, o.err)
				}
			})
			time.Sleep(230 * time.Millisecond)
		}
		assert.NotEmpty(t, r.eventsOf(pool.EndpointDown))
		assert.Equal(t, pool.Healthy, r.Stats().Lanes[0].Health)
	})
}

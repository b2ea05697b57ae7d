package pool_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func TestRefusalSaysWhichLimitAndWhenAndChargesNothing(t *testing.T) {
	for limit, c := range map[string]struct {
		cfg  pool.Config
		wait time.Duration
	}{
		"total_concurrency_limit": {pool.Config{TotalConcurrencyLimit: 1}, time.Second},
		"total_max_qps":           {pool.Config{TotalMaxQPS: 0.1}, 10 * time.Second},
		"total_tpm":               {pool.Config{TotalTPM: 150}, 20 * time.Second},
		"max_qps":                 {pool.Config{MaxQPS: 0.5}, 2 * time.Second},
		"rpm":                     {pool.Config{RPM: 1}, time.Minute + 100*time.Millisecond},
		"tpm":                     {pool.Config{TPM: 100}, time.Minute},
		"concurrency_limit":       {pool.Config{ConcurrencyLimit: 1}, time.Second},
	} {
		c.cfg.MaxQueueTime = pool.NoWait
		run(t, c.cfg, okAfter(time.Second), func(t *testing.T, r *rig) {
			r.begin(func() { r.postCosting(100) })
			for range 3 {
				var busy *pool.BusyError
				require.ErrorAs(t, r.postCosting(100).err, &busy)
				assert.Equal(t, &pool.BusyError{Limit: limit, RetryAfter: c.wait}, busy)
				assert.ErrorIs(t, busy, pool.ErrBusy)
				assert.ErrorContains(t, busy, limit)
			}
			assert.Len(t, r.sends(), 1)
			time.Sleep(c.wait + time.Millisecond)
			assert.Equal(t, 200, r.postCosting(100).status)
		})
	}
}

func TestQueueTimeIsBoundedPerPoolAndPerCall(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1, MaxQueueTime: 2 * time.Second}, okAfter(10*time.Second), func(t *testing.T, r *rig) {
		r.begin(func() { r.post() })
		assert.ErrorIs(t, r.postIn(pool.WithMaxQueueTime(t.Context(), 0)).err, pool.ErrBusy)
		assert.ErrorIs(t, r.post().err, pool.ErrBusy)
		assert.Equal(t, 2*time.Second, r.now())
		assert.Equal(t, 8*time.Second, r.postIn(pool.WithMaxQueueTime(t.Context(), time.Minute)).info.Waited)
	})
}

func TestWaitThatCannotFitFailsAtOnce(t *testing.T) {
	run(t, pool.Config{RPM: 1}, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		assert.ErrorIs(t, r.postIn(ctx).err, context.DeadlineExceeded)
		assert.NotErrorIs(t, r.postIn(pool.WithMaxQueueTime(t.Context(), time.Second)).err, context.DeadlineExceeded)
		assert.Zero(t, r.now())
	})
}

func TestCallThatMayNotWaitGetsThe429(t *testing.T) {
	run(t, pool.Config{MaxQueueTime: pool.NoWait}, always(429, tooFast, "Retry-After", "7"), func(t *testing.T, r *rig) {
		assert.Equal(t, 429, r.post().status)
		assert.Equal(t, &pool.BusyError{Limit: "hold", RetryAfter: 7 * time.Second}, r.post().err)
	})
}

func TestQueueLengthIsBounded(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1, MaxQueueLength: 3}, okAfter(time.Second), func(t *testing.T, r *rig) {
		r.begin(func() { assert.Zero(t, r.postAll(4)) })
		assert.ErrorContains(t, r.post().err, "max_queue_length")
	})
}

// enqueue starts a call whose body is its label, on the lane of a model.
func (r *rig) enqueue(p pool.Priority, model, label string) {
	r.begin(func() {
		body := fmt.Sprintf(`{"model":%q,"label":"%s"}`, model, label)
		assert.Equal(r.t, 200, do(r, newPost(pool.WithPriority(r.t.Context(), p), chatURL, body)).status)
	})
}

func (r *rig) labels() (order string) {
	r.wg.Wait()
	for _, s := range r.sends() {
		order += s.body[len(s.body)-3 : len(s.body)-2]
	}
	return order
}

func TestOrderIsFIFOWithinAPriorityAcrossLanes(t *testing.T) {
	run(t, pool.Config{TotalConcurrencyLimit: 1}, okAfter(time.Second), func(t *testing.T, r *rig) {
		for i, p := range []pool.Priority{pool.Low, pool.Low, pool.Normal, pool.High, pool.Low, pool.Normal, 100, pool.Normal} {
			r.enqueue(p, fmt.Sprint(i%3), fmt.Sprint(i))
		}
		assert.Equal(t, "03625714", r.labels())
	})
}

func TestLowPriorityIsDelayedButNotStarved(t *testing.T) {
	for _, model := range []string{"same", "other"} {
		run(t, pool.Config{TotalConcurrencyLimit: 1}, okAfter(time.Second), func(t *testing.T, r *rig) {
			r.enqueue(pool.High, "same", "h")
			r.enqueue(pool.Low, model, "L")
			r.enqueue(pool.Low, model, "L")
			for range 40 {
				r.enqueue(pool.High, "same", "h")
			}
			h := func(n int) string { return strings.Repeat("h", n) }
			assert.Equal(t, h(16)+"L"+h(15)+"L"+h(10), r.labels())
		})
	}
}

func TestCancelledWaiterLetsTheNextThrough(t *testing.T) {
	run(t, pool.Config{TPM: 600}, always(200, `{}`), func(t *testing.T, r *rig) {
		r.postCosting(600)
		ctx, cancel := context.WithCancel(t.Context())
		r.begin(func() { assert.ErrorIs(t, r.postIn(costing(ctx, 600)).err, context.Canceled) })
		time.AfterFunc(5*time.Second, cancel)
		r.postCosting(10)
		assert.Equal(t, 5*time.Second, r.now())
	})
}

func TestReconfigureKeepsWaitersAndTheirOrder(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("a"), RPM: 1}, okAfter(time.Second), func(t *testing.T, r *rig) {
		for i := range 6 {
			r.enqueue(pool.Normal, fmt.Sprint(i%2), fmt.Sprint(i))
		}
		cfg := r.cfg
		cfg.Endpoints, cfg.RPM, cfg.TotalConcurrencyLimit = endpoints("bc"), 0, 1
		require.NoError(t, r.Reconfigure(cfg))
		assert.Equal(t, "012345", r.labels())
		assert.Len(t, r.sendsTo("a.test"), 1, "calls that addressed a removed endpoint move on")
		assert.Equal(t, 1, r.peak)
		assert.Equal(t, 6*time.Second, r.now())
	})
}

func TestReconfigureKeepsWhatWasLearnedAndSpent(t *testing.T) {
	told := always(200, answer, "X-Ratelimit-Limit-Requests", "500", "X-Ratelimit-Remaining-Requests", "499")
	run(t, pool.Config{Endpoints: endpoints("a"), RPM: 1}, told, func(t *testing.T, r *rig) {
		r.post()
		cfg := r.cfg
		cfg.Endpoints, cfg.RPM = endpoints("a"), 2
		cfg.Endpoints[0].Name = "main"
		require.NoError(t, r.Reconfigure(cfg))
		lane := r.Stats().Lanes[0]
		assert.Equal(t, "main", lane.Lane.Endpoint)
		assert.EqualValues(t, 500, lane.Limits[0].Limit)
		assert.Zero(t, r.post().info.Waited)
		assert.Greater(t, r.post().info.Waited, 59*time.Second)

		cfg.RPM = -1
		assert.ErrorContains(t, r.Reconfigure(cfg), "RPM")
	})
}

// This needs the real clock, which moves while a lane and its limits are made.
func TestTheFirstCallOfALaneNeverWaits(t *testing.T) {
	for _, controller := range []pool.Controller{pool.Auto, pool.Fixed, pool.AIMD, pool.ErrorWindow, pool.QPS} {
		p := newPool(t, pool.Config{Adaptive: controller, MaxQueueTime: pool.NoWait, MaxQPS: 1, RPM: 1, TPM: 100, ConcurrencyLimit: 1, TotalTPM: 100, TotalMaxQPS: 1})
		require.NoError(t, p.Do(t.Context(), pool.Call{Cost: pool.Cost{Input: 100}}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
			return pool.Reply{}, nil
		}), controller)
	}
}

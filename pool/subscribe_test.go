package pool_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

func TestSubscriberOutlastsReconfigureUntilStopped(t *testing.T) {
	run(t, pool.Config{}, when(firstN(1), always(429, tooFast)), func(t *testing.T, r *rig) {
		p := newPool(t, pool.Config{Transport: r.cfg.Transport})
		var refused, released atomic.Int64
		_, stop := p.Subscribe(func(e pool.Event) {
			switch e.Kind {
			case pool.RateLimitHit:
				refused.Add(1)
			case pool.SlotReleased:
				released.Add(1)
			}
		})
		post := func() { require.Equal(t, 200, do(p, newPost(t.Context(), chatURL, hello)).status) }

		post()
		assert.EqualValues(t, 1, refused.Load(), "with nobody else listening")

		require.NoError(t, p.Reconfigure(r.cfg))
		time.Sleep(time.Minute)
		post()
		assert.EqualValues(t, 3, released.Load())

		stop()
		stop()
		post()
		assert.EqualValues(t, 3, released.Load())
		assert.Len(t, r.eventsOf(pool.SlotReleased), 2, "for OnEvent")
	})
}

func TestSubscribersCountEachCallOnceWheneverTheyJoin(t *testing.T) {
	const callers, calls = 4, 200
	p := newPool(t, pool.Config{ConcurrencyLimit: 2})
	counts := make([]atomic.Int64, callers)
	var wg sync.WaitGroup
	for caller := range callers {
		wg.Go(func() {
			for i := range calls {
				if i == calls/2 {
					before, _ := p.Subscribe(func(e pool.Event) {
						if e.Kind == pool.SlotReleased {
							counts[caller].Add(1)
						}
					})
					counts[caller].Add(before.Completed)
				}
				assert.NoError(t, p.Do(t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, nil }))
			}
		})
	}
	wg.Wait()

	for i := range counts {
		assert.EqualValues(t, callers*calls, counts[i].Load())
	}
}

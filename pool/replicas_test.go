package pool_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// A replica runs so many calls at once, and queues the rest. With no slots, it runs all.
type replica struct {
	slots    int
	perToken func(at time.Duration) time.Duration
}

func steady(slots int, perToken time.Duration) replica {
	return replica{slots, func(time.Duration) time.Duration { return perToken }}
}

var (
	largeReplica = steady(32, 15*time.Millisecond)
	smallReplica = steady(4, 30*time.Millisecond)
)

// A fleet is replicas at a.test, b.test and so on. Its answers vary in length and in speed.
type fleet struct {
	replicas []replica

	mu       sync.Mutex
	slots    map[int]chan struct{}
	answers  map[int][]time.Duration
	recalled int // while they waited
	aborted  int // while they ran
}

func newFleet(replicas ...replica) *fleet {
	return &fleet{replicas: replicas, slots: map[int]chan struct{}{}, answers: map[int][]time.Duration{}}
}

func (f *fleet) note(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fleet) serve(s sent) (*http.Response, error) {
	i, began := int(s.URL.Host[0]-'a'), time.Now()
	if n := f.replicas[i].slots; n > 0 {
		var slots chan struct{}
		f.note(func() {
			if f.slots[i] == nil {
				f.slots[i] = make(chan struct{}, n)
			}
			slots = f.slots[i]
		})
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
		case <-s.Context().Done():
			f.note(func() { f.recalled++ })
			return nil, s.Context().Err()
		}
	}
	rng := rand.New(rand.NewPCG(uint64(s.n), 1))
	output := int(200 * math.Exp(0.5*rng.NormFloat64()))
	perToken := float64(f.replicas[i].perToken(s.at+time.Since(began))) * math.Exp(0.2*rng.NormFloat64())
	select {
	case <-time.After(400*time.Millisecond + time.Duration(float64(output)*perToken)):
	case <-s.Context().Done():
		f.note(func() { f.aborted++ })
		return nil, s.Context().Err()
	}
	f.note(func() { f.answers[i] = append(f.answers[i], s.at+time.Since(began)) })
	return reply(200, fmt.Sprintf(`{"choices":[{"message":{"content":"hi"}}],"usage":{"prompt_tokens":9,"completion_tokens":%d}}`, output))
}

// share returns replica i's part of the answers between two times.
func (f *fleet) share(i int, from, to time.Duration) float64 {
	var own, all float64
	for j, times := range f.answers {
		for _, at := range times {
			if at < from || at >= to {
				continue
			}
			all++
			if j == i {
				own++
			}
		}
	}
	return own / all
}

// keepCalling has some callers call until a time, and returns the longest that a call took.
func (r *rig) keepCalling(callers int, until time.Duration) (longest time.Duration) {
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for began := r.now(); began < until; began = r.now() {
				assert.Equal(r.t, 200, r.post().status)
				r.mu.Lock()
				longest = max(longest, r.now()-began)
				r.mu.Unlock()
			}
		})
	}
	wg.Wait()
	return longest
}

func TestSmallReplicaGetsWhatItCanFinish(t *testing.T) {
	for small, f := range []*fleet{newFleet(smallReplica, largeReplica), newFleet(largeReplica, smallReplica)} {
		run(t, pool.Config{Endpoints: endpoints("ab")}, f.serve, func(t *testing.T, r *rig) {
			assert.Less(t, r.keepCalling(200, 4*time.Minute), 90*time.Second, "its half would take three minutes")
			assert.InDelta(t, 0.06, f.share(small, 0, 4*time.Minute), 0.015)
			assert.Positive(t, f.recalled)
			assert.Zero(t, f.aborted)
		})
	}
}

func TestEqualReplicasShareEqually(t *testing.T) {
	each := steady(8, 15*time.Millisecond)
	for _, callers := range short.Pick([]int{12, 30, 150}, []int{12}) {
		f := newFleet(each, each, each)
		run(t, pool.Config{Endpoints: endpoints("abc")}, f.serve, func(t *testing.T, r *rig) {
			r.keepCalling(callers, 5*time.Minute)
			for i := range 3 {
				assert.InDelta(t, 1.0/3, f.share(i, 0, 5*time.Minute), 0.04, callers)
			}
			assert.Zero(t, f.recalled+f.aborted, callers)
		})
	}
}

func TestWeightHoldsUnderLoadWhileEndpointsHaveRoom(t *testing.T) {
	short.Skip(t, "it takes minutes of calls to measure a share")
	list := endpoints("ab")
	list[1].Weight = 3
	roomy := steady(0, 15*time.Millisecond)
	f := newFleet(roomy, roomy)
	run(t, pool.Config{Endpoints: list}, f.serve, func(t *testing.T, r *rig) {
		r.keepCalling(64, 5*time.Minute)
		assert.InDelta(t, 0.75, f.share(1, 0, 5*time.Minute), 0.03)
		assert.Zero(t, f.aborted)
	})
}

func TestReplicaThatWasSlowGetsItsShareBack(t *testing.T) {
	short.Skip(t, "it takes minutes of calls to measure a share")
	const slowAt, wellAt, backAt, end = time.Minute, 4 * time.Minute, 330 * time.Second, 390 * time.Second
	fickle := replica{16, func(at time.Duration) time.Duration {
		if slowAt <= at && at < wellAt {
			return 90 * time.Millisecond
		}
		return 15 * time.Millisecond
	}}
	for _, callers := range []int{20, 128} {
		f := newFleet(steady(16, 15*time.Millisecond), fickle)
		run(t, pool.Config{Endpoints: endpoints("ab")}, f.serve, func(t *testing.T, r *rig) {
			r.keepCalling(callers, end)
			assert.Less(t, f.share(1, 2*time.Minute, wellAt), 0.2, callers)
			assert.InDelta(t, 0.5, f.share(1, backAt, end), 0.07, callers)
		})
	}
}

func TestRecallUsesNoRetryAndKeepsTheTimeOut(t *testing.T) {
	f := newFleet(largeReplica, smallReplica)
	cfg := pool.Config{Endpoints: endpoints("ab"), Retry: retry.Policy{MaxRetries: 1, AttemptTimeout: time.Hour}}
	run(t, cfg, f.serve, func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(200))
		require.Positive(t, f.recalled)
		assert.Len(t, r.sends(), 200+f.recalled)
		for _, s := range r.sends() {
			_, has := s.Context().Deadline()
			assert.True(t, has)
			assert.Equal(t, hello, s.body)
		}
	})
}

func TestNoRecallWhereSettingsRuleItOut(t *testing.T) {
	for name, cfg := range map[string]pool.Config{
		"round robin":    {Routing: pool.RoundRobin},
		"fallback":       {Routing: pool.Fallback},
		"no retries":     {Retry: retry.Policy{MaxRetries: retry.None}},
		"a queue time":   {MaxQueueTime: time.Hour},
		"a queue length": {MaxQueueLength: 1000},
		"a rate":         {RPM: 1000},
		"no controller":  {Adaptive: pool.Fixed},
	} {
		cfg.Endpoints = endpoints("ab")
		f := newFleet(smallReplica, largeReplica)
		run(t, cfg, f.serve, func(t *testing.T, r *rig) {
			assert.Zero(t, r.postAll(200), name)
			assert.Len(t, r.sends(), 200, name)
		})
	}
}

func TestReplyThatLosesTheRaceWithARecallIsNotHandedBack(t *testing.T) {
	f := newFleet(largeReplica, smallReplica)
	run(t, pool.Config{Endpoints: endpoints("ab")}, func(s sent) (*http.Response, error) {
		if resp, err := f.serve(s); err == nil {
			return resp, nil
		}
		return reply(200, `{"choices":[{"message":{"content":"cut off"}}]}`)
	}, func(t *testing.T, r *rig) {
		for range 200 {
			r.wg.Go(func() { assert.Contains(t, r.post().body, "usage") })
		}
		r.wg.Wait()
		assert.Positive(t, f.recalled)
	})
}

func TestCallInFlightKeepsItsPlaceIfItMightNotGetAnother(t *testing.T) {
	for name, story := range map[string]func(*rig) (context.Context, func()){
		"a deadline": func(r *rig) (context.Context, func()) { return context.WithTimeout(r.t.Context(), time.Hour) },
		"a closed pool": func(r *rig) (context.Context, func()) {
			time.AfterFunc(3*time.Second, func() { _ = r.Close() })
			return r.t.Context(), func() {}
		},
	} {
		run(t, pool.Config{Endpoints: endpoints("ab")}, newFleet(largeReplica, smallReplica).serve, func(t *testing.T, r *rig) {
			ctx, cancel := story(r)
			defer cancel()
			every(time.Microsecond, 200, func(int) { assert.Equal(t, 200, r.postIn(ctx).status, name) })
			assert.Len(t, r.sends(), 200, name)
		})
	}
}

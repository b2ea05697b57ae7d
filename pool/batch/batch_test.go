package batch_test

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"iter"
	"log"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
)

func upTo(n int) iter.Seq[int] {
	return func(yield func(int) bool) {
		for i := 0; i < n && yield(i); i++ {
			continue
		}
	}
}

type itemFunc = func(context.Context, int) (int, error)

func newRun(t *testing.T, p *pool.Pool, n int, f itemFunc, cfg batch.Config) *batch.Run[int, int] {
	cfg.Total = n
	r, err := batch.New(p, upTo(n), f, cfg)
	require.NoError(t, err)
	return r
}

func newPool(t *testing.T, cfg pool.Config) *pool.Pool {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// work makes one call through p, which takes a second and ends as fail says.
func work(p *pool.Pool, fail func(i int) error) itemFunc {
	return func(ctx context.Context, i int) (int, error) {
		return 2 * i, p.Do(ctx, pool.Call{}, func(ctx context.Context, _ pool.Endpoint) (pool.Reply, error) {
			select {
			case <-time.After(time.Second):
				return pool.Reply{}, fail(i)
			case <-ctx.Done():
				return pool.Reply{}, ctx.Err()
			}
		})
	}
}

func never(int) error { return nil }

func TestRunKeepsThePoolJustFed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, pool.Config{ConcurrencyLimit: 200, MaxQueueTime: pool.NoWait, MaxQueueLength: 1})
		var progress []batch.Progress
		r := newRun(t, p, 2000, work(p, never), batch.Config{OnProgress: func(pr batch.Progress) {
			progress = append(progress, pr)
			assert.LessOrEqual(t, p.Stats().Queued, 32+200/4)
		}})
		seen := map[int]bool{}
		for res := range r.Results(t.Context()) {
			require.NoError(t, res.Err)
			require.Equal(t, []int{res.Index, 2 * res.Index}, []int{res.Item, res.Value})
			seen[res.Index] = true
		}
		r.Stop()
		require.NoError(t, r.Err())
		assert.Len(t, seen, 2000)
		assert.InDelta(t, 10, r.Report().Seconds, 0.1)
		assert.InDelta(t, 200, r.Report().MeanConcurrency, 0.01)
		assert.InDelta(t, 5, progress[4].TimeLeft.Seconds(), 2.6)
		assert.Equal(t, 2000, progress[len(progress)-1].Done)
		assert.Empty(t, slices.Collect(r.Results(t.Context())))
	})
}

func TestInteractiveCallPassesTheBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, pool.Config{ConcurrencyLimit: 1, MaxQueueLength: 1})
		go func() { _ = slices.Collect(newRun(t, p, 20, work(p, never), batch.Config{}).Results(t.Context())) }()
		synctest.Wait()
		start := time.Now()
		_, err := work(p, never)(t.Context(), 0)
		assert.NoError(t, err)
		assert.Equal(t, 2*time.Second, time.Since(start))
		time.Sleep(time.Minute)
	})
}

func TestFailureOrPanicIsThatItemsResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, refused := newPool(t, pool.Config{TotalTPM: 10}), false
		call := work(p, func(i int) error {
			if i == 4 && !refused {
				refused = true
				return &retry.StatusError{Status: 429}
			}
			return map[int]error{1: &retry.StatusError{Status: 400}}[i]
		})
		r := newRun(t, p, 10, func(ctx context.Context, i int) (int, error) {
			switch i {
			case 0:
				panic("mine")
			case 2:
				runtime.Goexit()
			case 3:
				ctx = pool.WithCost(ctx, pool.Cost{Input: 11})
			}
			return call(ctx, i)
		}, batch.Config{})
		for res := range r.Results(t.Context()) {
			assert.Equal(t, res.Index < 4, res.Err != nil)
			if res.Index == 0 {
				assert.EqualError(t, res.Err, "panic: mine")
			}
		}
		text, err := json.Marshal(r.Report())
		require.NoError(t, err)
		assert.Contains(t, string(text), `"total":10,"ok":6,"failed":4,"not_started":0,"errors":{"fatal":1,"other":1,"panic":1,"too_large":1},"error_rate":0.4,"retries":1,"rate_limited":1`)
		assert.Contains(t, r.Report().String(), "10: 6 ok, 4 failed (40.0%)\n             1 fatal")
	})
}

func TestEarlyStop(t *testing.T) {
	for rate, want := range map[float64]string{0: "early_stop: error_rate=97% over last 100 requests", 1: ""} {
		synctest.Test(t, func(t *testing.T) {
			p, calls := newPool(t, pool.Config{ConcurrencyLimit: 1}), 0
			r := newRun(t, p, 500, work(p, func(int) error {
				if calls++; calls > 3 {
					return &retry.StatusError{Status: 400}
				}
				return nil
			}), batch.Config{StopErrorRate: rate})
			results := slices.Collect(r.Results(t.Context()))
			assert.Len(t, results, calls, "items not started are not failures")
			if assert.Equal(t, want, r.Report().Stopped); want != "" {
				assert.ErrorIs(t, r.Err(), batch.ErrEarlyStop)
				assert.InDelta(t, 400, r.Report().NotStarted, 1)
				assert.Contains(t, r.Report().String(), want)
			}
		})
	}
}

func TestWaysOfStopping(t *testing.T) {
	for name, c := range map[string]struct {
		stop    func(*batch.Run[int, int], *pool.Pool, context.CancelFunc)
		err     error
		results int
		ok      int
	}{
		"Stop":    {func(r *batch.Run[int, int], _ *pool.Pool, _ context.CancelFunc) { r.Stop() }, batch.ErrStopped, 6, 6},
		"Close":   {func(_ *batch.Run[int, int], p *pool.Pool, _ context.CancelFunc) { _ = p.Close() }, pool.ErrClosed, 6, 6},
		"context": {func(_ *batch.Run[int, int], _ *pool.Pool, cancel context.CancelFunc) { cancel() }, context.Canceled, 3, 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			p := newPool(t, pool.Config{ConcurrencyLimit: 3})
			r := newRun(t, p, 1000, work(p, never), batch.Config{})
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			time.AfterFunc(1500*time.Millisecond, func() { c.stop(r, p, cancel) })
			assert.Len(t, slices.Collect(r.Results(ctx)), c.results, name)
			assert.Equal(t, c.ok, r.Report().OK, name)
			assert.ErrorIs(t, r.Err(), c.err)
		})
	}
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, pool.Config{})
		r := newRun(t, p, 1000, work(p, never), batch.Config{})
		for range r.Results(t.Context()) {
			break
		}
		assert.ErrorIs(t, r.Err(), batch.ErrStopped)
		assert.Zero(t, p.Stats().InFlight+p.Stats().Queued)

		r, _ = batch.New(p, func(func(int) bool) { panic("input") }, work(p, never), batch.Config{})
		assert.Empty(t, slices.Collect(r.Results(t.Context())))
		assert.ErrorContains(t, r.Err(), "reading the items: panic: input")
	})
}

func TestNewRejectsNonsense(t *testing.T) {
	p := newPool(t, pool.Config{})
	for want, cfg := range map[string]batch.Config{"StopErrorRate": {StopErrorRate: 95}, "MaxItems": {MaxItems: -1}} {
		_, err := batch.New(p, upTo(1), work(p, never), cfg)
		assert.ErrorContains(t, err, want)
	}
	_, err := batch.New(nil, upTo(1), work(p, never), batch.Config{})
	assert.ErrorContains(t, err, "nil")
}

func chat(p *pool.Pool) itemFunc {
	return func(ctx context.Context, _ int) (int, error) {
		req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "/chat/completions", strings.NewReader(`{"model":"m","messages":[]}`))
		resp, err := p.RoundTrip(req)
		if err != nil {
			return 0, err
		}
		defer resp.Body.Close()
		if _, err = io.Copy(io.Discard, resp.Body); resp.StatusCode != http.StatusOK {
			err = errors.New(resp.Status)
		}
		return resp.StatusCode, err
	}
}

func TestARunStopsWhenItsOnlyKeyIsBenched(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refusing := fake.New(fake.Config{Fault: func(time.Duration, float64) int { return http.StatusUnauthorized }})
		p := newPool(t, pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://p.test", APIKey: "key"}}, Transport: fake.Hosts{"p.test": refusing}})
		r := newRun(t, p, 1000, chat(p), batch.Config{})
		assert.Less(t, len(slices.Collect(r.Results(t.Context()))), 100)
		assert.ErrorIs(t, r.Err(), pool.ErrUnavailable)
		assert.ErrorContains(t, r.Err(), "early_stop: every key is benched")
	})
}

// Two providers are dead from the start, and the others run out one by one.
func TestProvidersRunningOutLoseNothingUntilNoneIsLeft(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates six providers for many minutes")
	}
	const items = 3686
	for name, last := range map[string]int{"one is left": 0, "all are spent": 402, "the last goes down": 503} {
		synctest.Test(t, func(t *testing.T) {
			hosts, cfg := fake.Hosts{}, pool.Config{}
			for i, fate := range []struct {
				at     time.Duration
				status int
			}{{0, 401}, {0, fake.Drop}, {3 * time.Minute, 402}, {6 * time.Minute, 402}, {8 * time.Minute, 429}, {10 * time.Minute, last}} {
				if name == "all are spent" && fate.status != 401 {
					fate.status = 402
				}
				host := fmt.Sprintf("p%d.test", i)
				hosts[host] = fake.New(fake.Config{
					Style: fake.Style(i), Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, 60)}, Network: 40 * time.Millisecond, FirstToken: 3 * time.Second,
					Fault: func(t time.Duration, _ float64) int { return map[bool]int{true: fate.status}[t >= fate.at] },
				})
				cfg.Endpoints = append(cfg.Endpoints, pool.Endpoint{BaseURL: "https://" + host, APIKey: host})
			}
			cfg.Transport = hosts
			p := newPool(t, cfg)
			r := newRun(t, p, items, chat(p), batch.Config{})
			for range r.Results(t.Context()) {
				continue
			}
			report, answered := r.Report(), 0
			t.Logf("%s:\n%v", name, report)
			for _, h := range hosts {
				answered += h.Counts().Answered
			}
			assert.Equal(t, answered, report.OK)
			if last == 0 {
				assert.Equal(t, items, report.OK)
				assert.NoError(t, r.Err())
				return
			}
			assert.ErrorIs(t, r.Err(), batch.ErrEarlyStop)
			assert.LessOrEqual(t, report.Failed, map[int]int{402: 5, 503: 105}[last])
			assert.Less(t, report.Seconds, 30*60.0)
		})
	}
}

var memoryItems = flag.Int("items", 50_000, "length of the longer run in the memory test")

func TestMemoryDoesNotGrowWithTheItems(t *testing.T) {
	if testing.Short() {
		t.Skip("growth shows only over tens of thousands of items")
	}
	peak := func(n int) (most uint64) {
		synctest.Test(t, func(t *testing.T) {
			p := newPool(t, pool.Config{ConcurrencyLimit: 100})
			for res := range newRun(t, p, n, work(p, never), batch.Config{}).Results(t.Context()) {
				if res.Index%(n/20) == 0 {
					var m runtime.MemStats
					runtime.GC()
					runtime.ReadMemStats(&m)
					most = max(most, m.HeapAlloc+m.StackInuse)
				}
			}
		})
		return most
	}
	short, long := peak(*memoryItems/10), peak(*memoryItems)
	t.Logf("%d items: %d KB; %d items: %d KB", *memoryItems/10, short>>10, *memoryItems, long>>10)
	assert.Less(t, long, 2*short)
}

func Example() {
	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	// Usually this calls an SDK that was given p.Client(), with ctx.
	ask := func(ctx context.Context, prompt string) (answer string, err error) {
		err = p.Do(ctx, pool.Call{Model: "shout"}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
			answer = strings.ToUpper(prompt)
			return pool.Reply{}, nil
		})
		return answer, err
	}
	run, err := batch.New(p, slices.Values([]string{"one", "two", "three"}), ask, batch.Config{})
	if err != nil {
		log.Fatal(err)
	}
	for result := range run.Results(context.Background()) {
		fmt.Println(result.Index, result.Value, result.Err)
	}
	fmt.Println(run.Report().OK, "ok; stopped:", run.Err())
	// Unordered output:
	// 0 ONE <nil>
	// 1 TWO <nil>
	// 2 THREE <nil>
	// 3 ok; stopped: <nil>
}

func TestExpectedErrorsStopNothing(t *testing.T) {
	p, err := pool.New(pool.Config{})
	require.NoError(t, err)
	defer p.Close()
	bad := errors.New("bad")
	run, err := batch.New(p, slices.Values(make([]int, 300)), func(context.Context, int) (int, error) { return 0, batch.Expected(bad) }, batch.Config{})
	require.NoError(t, err)
	for r := range run.Results(t.Context()) {
		require.ErrorIs(t, r.Err, bad)
	}
	assert.NoError(t, run.Err())
	assert.Equal(t, 300, run.Report().Failed)
	assert.NoError(t, batch.Expected(nil))
}

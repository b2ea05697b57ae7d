package pool_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
)

func TestWhicheverTierBindsFirstSetsThePeak(t *testing.T) {
	for name, c := range map[string]struct {
		cfg  pool.Config
		peak int
	}{
		"endpoints":      {pool.Config{Endpoints: endpoints("abc"), ConcurrencyLimit: 30}, 90},
		"total":          {pool.Config{Endpoints: endpoints("abc"), ConcurrencyLimit: 30, TotalConcurrencyLimit: 50}, 50},
		"one endpoint":   {pool.Config{Endpoints: endpoints("a"), TotalConcurrencyLimit: 7}, 7},
		"no endpoint":    {pool.Config{TotalConcurrencyLimit: 7}, 7},
		"default alone":  {pool.Config{ConcurrencyLimit: 9}, 9},
		"own over usual": {pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test", ConcurrencyLimit: 12}}, ConcurrencyLimit: 3}, 12},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, c.cfg, okAfter(10*time.Second), func(t *testing.T, r *rig) {
				assert.Zero(t, r.postAll(300))
				assert.Equal(t, c.peak, r.peak)
			})
		})
	}
}

func TestLaneStartsAtItsLimitOrAtFour(t *testing.T) {
	for limit, want := range map[int]int{0: 4, 25: 25} {
		run(t, pool.Config{ConcurrencyLimit: limit}, okAfter(5*time.Second), func(t *testing.T, r *rig) {
			r.begin(func() { r.postAll(100) })
			assert.Len(t, r.sends(), want)
			r.wg.Wait()
			assert.Equal(t, limit == 0, r.peak > want, "grows only without a limit")
		})
	}
}

func TestNoSecondHoldsMoreThanMaxQPSWithRetries(t *testing.T) {
	flaky := when(func(s sent) bool { return s.n%7 == 0 }, always(502, broken))
	for _, cfg := range []pool.Config{{TotalMaxQPS: 49.5, Endpoints: endpoints("abc")}, {MaxQPS: 49.5}} {
		run(t, cfg, flaky, func(t *testing.T, r *rig) {
			assert.LessOrEqual(t, r.postAll(500), 10)
			assert.LessOrEqual(t, busiest(r.sends(), time.Second), 50)
			assert.Greater(t, float64(len(r.sends()))/r.sends()[len(r.sends())-1].at.Seconds(), 40.0)
		})
	}
}

func TestRPMSpansTheModelsOfAKeyButNotOtherKeys(t *testing.T) {
	run(t, pool.Config{RPM: 2}, okAfter(0), func(t *testing.T, r *rig) {
		r.postBody(`{"model":"x"}`)
		r.postBody(`{"model":"y"}`)
		other := newPost(t.Context(), chatURL, hello)
		other.Header.Set("Authorization", "Bearer other")
		do(r, other)
		assert.Zero(t, r.now())
		r.postBody(`{"model":"z"}`)
		assert.InDelta(t, 60, r.now().Seconds(), 0.2)
	})
}

func TestTPMIsSettledOnUsage(t *testing.T) {
	for name, c := range map[string]struct {
		first script
		wait  float64
	}{
		"usage refunds the rest":       {always(200, `{"usage":{"prompt_tokens":100,"completion_tokens":20}}`), 12},
		"an overrun is a debt":         {always(200, `{"usage":{"prompt_tokens":600,"completion_tokens":300}}`), 90},
		"cached input counts":          {always(200, `{"usage":{"input_tokens":10,"cache_read_input_tokens":280,"output_tokens":10}}`), 30},
		"a stream's usage counts":      {streamOf(0, "data: {\"a\":1}\n\n", "data: {\"usage\":{\"prompt_tokens\":50,\"completion_tokens\":10}}\n\n"), 6},
		"no usage leaves the estimate": {always(200, `{}`), 60},
		"a refusal costs nothing":      {always(400, broken), 0},
	} {
		t.Run(name, func(t *testing.T) {
			for _, cfg := range []pool.Config{{TPM: 600}, {TotalTPM: 600}} {
				run(t, cfg, when(firstN(1), c.first), func(t *testing.T, r *rig) {
					r.postCosting(600)
					r.postCosting(600)
					assert.InDelta(t, c.wait, r.now().Seconds(), 0.01)
				})
			}
		})
	}
}

func TestEstimateIsCorrectedByUsage(t *testing.T) {
	prompt := strings.Replace(hello, "hello", strings.Repeat("word ", 1000), 1)
	run(t, pool.Config{TPM: 100_000}, always(200, `{"usage":{"prompt_tokens":3000,"completion_tokens":1}}`), func(t *testing.T, r *rig) {
		for range 20 {
			r.postBody(prompt)
		}
		// 40,000 tokens are left. This is about 20,000 by the estimate, and 60,000 in fact.
		start := r.now()
		require.Equal(t, 200, r.postBody(strings.Replace(hello, "hello", strings.Repeat("word ", 20_000), 1)).status)
		assert.InDelta(t, 12*time.Second, r.now()-start, float64(3*time.Second))

		// The correction may be wrong, so it alone turns no call away.
		require.Equal(t, 200, r.postBody(strings.Replace(hello, "hello", strings.Repeat("word ", 50_000), 1)).status)
	})
}

type fixedCounter int

func (c fixedCounter) Count(string, string) int { return int(c) }

func TestCallThatCanNeverFitFailsAtOnce(t *testing.T) {
	list := endpoints("ab")
	list[0].TPM, list[1].TPM = 100, 1000
	run(t, pool.Config{Endpoints: list, Counter: fixedCounter(5000)}, okAfter(0), func(t *testing.T, r *rig) {
		assert.ErrorContains(t, r.postCosting(1200).err, "limiter: cost 1200 exceeds capacity 1000 by 200")
		assert.ErrorIs(t, r.post().err, limiter.ErrTooLarge, "by the counter's figure")
		assert.ErrorContains(t, r.postCosting(-1).err, "Cost")
		assert.Equal(t, "b.test", r.postCosting(900).info.Endpoint)
		assert.Zero(t, r.now())
	})
}

func TestLargeCallIsNotStarvedBySmallOnes(t *testing.T) {
	run(t, pool.Config{TotalTPM: 600}, always(200, `{}`), func(t *testing.T, r *rig) {
		r.postCosting(600)
		r.begin(func() {
			r.postCosting(500)
			assert.Equal(t, 50*time.Second, r.now())
		})
		do(r, newPost(costing(t.Context(), 10), "https://other.test/v1/chat/completions", hello))
		assert.Equal(t, 51*time.Second, r.now())
	})
}

func TestSlotLastsAsLongAsTheBody(t *testing.T) {
	for name, end := range map[string]func(*http.Response, context.CancelFunc){
		"EOF":     func(resp *http.Response, _ context.CancelFunc) { _, _ = io.ReadAll(resp.Body) },
		"Close":   func(resp *http.Response, _ context.CancelFunc) { _ = resp.Body.Close() },
		"context": func(_ *http.Response, cancel context.CancelFunc) { cancel() },
	} {
		for _, s := range []script{okAfter(0), streamOf(time.Second, "data: a\n\n", "data: b\n\n"), streamOf(time.Second, "data: a\n\n", cut)} {
			run(t, pool.Config{}, s, func(t *testing.T, r *rig) {
				ctx, cancel := context.WithCancel(t.Context())
				defer cancel()
				resp, err := r.RoundTrip(newPost(ctx, chatURL, hello))
				require.NoError(t, err)
				assert.Equal(t, 1, r.Stats().InFlight, name)
				end(resp, cancel)
				synctest.Wait()
				assert.Equal(t, 0, r.Stats().InFlight, name)
				assert.NoError(t, resp.Body.Close())
				assert.NoError(t, resp.Body.Close())
			})
		}
	}
}

func TestThrottledLaneHoldsNothingOfOthers(t *testing.T) {
	slow := when(func(s sent) bool { return strings.Contains(s.body, `"m"`) && s.at < time.Minute }, always(429, tooFast, "Retry-After", "60"))
	run(t, pool.Config{TotalConcurrencyLimit: 2, ConcurrencyLimit: 2}, slow, func(t *testing.T, r *rig) {
		r.begin(func() { assert.Zero(t, r.postAll(20)) })
		assert.Equal(t, 200, r.postBody(`{"model":"other"}`).status)
		assert.Zero(t, r.now())
	})
}

func TestCloseWakesWaitersAndLetsCallsFinish(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1}, func(s sent) (*http.Response, error) {
		if s.n == 0 {
			return reply(503, broken)
		}
		return okAfter(time.Minute)(s)
	}, func(t *testing.T, r *rig) {
		r.begin(func() { assert.ErrorIs(t, r.post().err, pool.ErrClosed, "backing off") })
		time.Sleep(200 * time.Millisecond)
		r.begin(func() { assert.Equal(t, answer, r.post().body, "in flight") })
		r.begin(func() { assert.ErrorIs(t, r.post().err, pool.ErrClosed, "queued") })
		require.NoError(t, r.Close())
		assert.ErrorIs(t, r.post().err, pool.ErrClosed)
		assert.ErrorIs(t, r.Reconfigure(r.cfg), pool.ErrClosed)
		assert.Equal(t, 200*time.Millisecond, r.now())
	})
}

package pool_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

func TestStatsCountCallsTokensAndTimes(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1, MaxQPS: 50}, func(s sent) (*http.Response, error) {
		switch s.n {
		case 0:
			return reply(400, broken)
		case 1:
			return reply(429, tooFast, "Retry-After", "2")
		}
		return okAfter(time.Duration(s.n-1) * time.Second)(s)
	}, func(t *testing.T, r *rig) {
		r.post()
		r.begin(func() { r.postAll(3) })
		time.Sleep(time.Second)
		lane := r.Stats().Lanes[0]
		assert.Equal(t, []any{3, "hold", pool.Healthy}, []any{lane.Queued, lane.WaitingFor, lane.Health})
		assert.Positive(t, lane.QPS)
		r.wg.Wait()

		s := r.Stats()
		assert.Equal(t, []int64{4, 3, 1, 1, 1, 27, 15}, []int64{s.Total, s.Completed, s.Failed, s.Retries, s.RateLimited, s.InputTokens, s.OutputTokens})
		assert.Equal(t, []int64{5, 3, 2}, []int64{s.Lanes[0].Total, s.Lanes[0].Completed, s.Lanes[0].Failed})
		assert.Equal(t, pool.Timing{Mean: 2 * time.Second, P50: 2 * time.Second, P99: 3 * time.Second}, s.Latency)
		assert.InDelta(t, 5, s.QueueTime.P99.Seconds(), 0.5)
		assert.Equal(t, 1, s.Concurrency)
		assert.InDelta(t, 25, s.QPSLimit, 25)
	})
}

func TestLatencyCoversTheLastHundredCalls(t *testing.T) {
	run(t, pool.Config{}, func(s sent) (*http.Response, error) { return okAfter(time.Duration(s.n) * time.Second)(s) }, func(t *testing.T, r *rig) {
		for range 251 {
			r.post()
		}
		assert.Equal(t, pool.Timing{Mean: 200500 * time.Millisecond, P50: 200 * time.Second, P99: 249 * time.Second}, r.Stats().Latency)
	})
}

func TestEventsTellTheStory(t *testing.T) {
	run(t, pool.Config{}, func(s sent) (*http.Response, error) {
		if s.n == 30 {
			return reply(429, tooFast, "Retry-After", "3")
		}
		time.Sleep(time.Second)
		return reply(200, answer, "X-Ratelimit-Limit-Requests-Minute", "50", "X-Ratelimit-Remaining-Requests-Minute", fmt.Sprint(max(49-s.n, 2)))
	}, func(t *testing.T, r *rig) {
		r.postAll(48)
		assert.Len(t, r.eventsOf(pool.SlotAcquired), 49)
		assert.Len(t, r.eventsOf(pool.SlotReleased), 49)
		for _, kind := range []pool.EventKind{pool.RateLimitHit, pool.Retrying} {
			require.Len(t, r.eventsOf(kind), 1)
			e := r.eventsOf(kind)[0]
			assert.Equal(t, []any{retry.RateLimited, 3 * time.Second, "a.test", "m"}, []any{e.Class, e.Wait, e.Lane.Endpoint, e.Lane.Model})
		}
		assert.EqualValues(t, 50, r.eventsOf(pool.LimitsLearned)[0].Limits[0].Limit)
		require.Len(t, r.eventsOf(pool.LimitLow), 1)
		assert.Less(t, r.eventsOf(pool.LimitLow)[0].Limits[0].Remaining, int64(5))
		assert.Equal(t, 4.0, r.eventsOf(pool.ConcurrencyIncreased)[0].Old)
		assert.Equal(t, "rate limit", r.eventsOf(pool.ConcurrencyDecreased)[0].Reason)
		assert.NotEmpty(t, r.eventsOf(pool.RateDecreased))
	})
}

func TestCallbackMayCallThePool(t *testing.T) {
	var p *pool.Pool
	var seen []int
	run(t, pool.Config{OnEvent: func(e pool.Event) {
		if seen = append(seen, p.Stats().InFlight); e.Kind == pool.SlotReleased {
			_ = p.Close()
		}
	}}, okAfter(0), func(t *testing.T, r *rig) {
		p = r.Pool
		r.post()
		assert.Equal(t, []int{1, 0}, seen)
		assert.ErrorIs(t, r.post().err, pool.ErrClosed)
	})
}

func TestClassicControllersRunAPool(t *testing.T) {
	limited := when(func(s sent) bool { return s.n == 20 }, always(429, tooFast))
	moves := func(events []pool.Event) (list []float64) {
		for _, e := range events {
			list = append(list, e.Old, e.New)
		}
		return list
	}
	run(t, pool.Config{Adaptive: pool.AIMD, ConcurrencyLimit: 8}, limited, func(t *testing.T, r *rig) {
		for range 30 {
			r.post()
			time.Sleep(time.Second)
		}
		assert.Equal(t, []float64{8, 4}, moves(r.eventsOf(pool.ConcurrencyDecreased)))
		assert.Equal(t, []float64{4, 5, 5, 6}, moves(r.eventsOf(pool.ConcurrencyIncreased)))
		r.cfg.ConcurrencyLimit = 2
		require.NoError(t, r.Reconfigure(r.cfg))
		assert.Equal(t, 2, r.Stats().Concurrency)
	})
	run(t, pool.Config{Adaptive: pool.QPS, MaxQPS: 10}, limited, func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(35))
		assert.Equal(t, []float64{10, 5}, moves(r.eventsOf(pool.RateDecreased)))
		assert.Equal(t, []float64{5, 5.5}, moves(r.eventsOf(pool.RateIncreased)))
		assert.LessOrEqual(t, busiest(r.sends()[21:], time.Second), 6)
		r.cfg.MaxQPS = 2
		require.NoError(t, r.Reconfigure(r.cfg))
		assert.Equal(t, 2.0, r.Stats().QPSLimit)
	})
	run(t, pool.Config{Adaptive: pool.Fixed}, okAfter(time.Second), func(t *testing.T, r *rig) {
		r.postAll(100)
		assert.Equal(t, 100, r.peak)
		assert.Zero(t, r.Stats().Concurrency)
	})
}

func TestErrorWindowHalvesPausesAndLogs(t *testing.T) {
	var log bytes.Buffer
	cfg := pool.Config{Adaptive: pool.ErrorWindow, ConcurrencyLimit: 8, Retry: retry.Policy{MaxRetries: retry.None},
		ErrorWindow: pool.ErrorWindowConfig{Size: 4}, Logger: slog.New(slog.NewTextHandler(&log, nil))}
	run(t, cfg, when(firstN(3), always(500, broken)), func(t *testing.T, r *rig) {
		for range 4 {
			r.post()
		}
		assert.Regexp(t, `msg=concurrency_adjusted .*old=8 new=4 .*error_rate=0.75 window=4`, log.String())
		require.NoError(t, r.Reconfigure(r.cfg))
		assert.Equal(t, 5*time.Second/4, r.post().info.Waited)
	})
}

func TestNewNamesTheFieldThatMakesNoSense(t *testing.T) {
	one := func(e pool.Endpoint) pool.Config { return pool.Config{Endpoints: append(endpoints("a"), e)} }
	const url = "https://b.test"
	for field, cfg := range map[string]pool.Config{
		"ConcurrencyLimit":           {ConcurrencyLimit: -1},
		"MaxQPS must be a":           {MaxQPS: math.NaN()},
		"MaxQPS must be set":         {Adaptive: pool.QPS},
		"TotalMaxQPS":                {TotalMaxQPS: math.Inf(1)},
		"TotalTPM":                   {TotalTPM: -5},
		"MaxQueueTime":               {MaxQueueTime: -time.Second},
		"Routing":                    {Routing: "random"},
		"Adaptive":                   {Adaptive: "yes"},
		"Retry.MaxRetries":           {Retry: retry.Policy{MaxRetries: -2}},
		"ErrorWindow.Low":            {ErrorWindow: pool.ErrorWindowConfig{Low: 0.9, High: 0.1}},
		"Endpoints[1].BaseURL must":  one(pool.Endpoint{BaseURL: "b.test/v1"}),
		"Endpoints[1].BaseURL holds": one(pool.Endpoint{BaseURL: "https://u:p@b.test"}),
		"Endpoints[1].Weight":        one(pool.Endpoint{BaseURL: url, Weight: -1}),
		"Endpoints[1].APIKey holds":  one(pool.Endpoint{BaseURL: url, APIKey: "a\nb"}),
		"Endpoints[1].APIKey is":     one(pool.Endpoint{BaseURL: url, APIKey: "[redacted]"}),
		"Endpoints[1].KeyHeader":     one(pool.Endpoint{BaseURL: url, KeyHeader: "a b"}),
		"Endpoints[1].Headers":       one(pool.Endpoint{BaseURL: url, Headers: map[string]string{"": "x"}}),
		"Endpoints[1].Name":          {Endpoints: []pool.Endpoint{{BaseURL: url, Name: "x"}, {BaseURL: url, Name: "x"}}},
	} {
		_, err := pool.New(cfg)
		assert.ErrorContains(t, err, "pool: "+field)
	}
}

func TestNothingPrintedShowsAKeyOrAPrompt(t *testing.T) {
	var log bytes.Buffer
	cfg := pool.Config{Logger: slog.New(slog.NewJSONHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})), Endpoints: []pool.Endpoint{
		{BaseURL: "https://a.test/v1", APIKey: "SECRET-a", Headers: map[string]string{"X-Token": "SECRET-h"}},
		{BaseURL: "https://a.test/v1?key=SECRET-q"},
	}}
	run(t, cfg, func(s sent) (*http.Response, error) {
		return reply(401, fmt.Sprintf(`{"error":{"message":"Incorrect API key SECRET for %q"}}`, s.body))
	}, func(t *testing.T, r *rig) {
		post := func() error {
			req := newPost(t.Context(), chatURL+"?key=SECRET-u", strings.Replace(hello, "hello", "SECRET prompt", 1))
			req.Header.Set("Authorization", "Bearer SECRET-c")
			return do(r, req).err
		}
		require.NoError(t, post())
		refusal := post()
		require.Error(t, refusal)
		bad := pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "SECRET", Transport: &http.Transport{ProxyConnectHeader: http.Header{"Key": {"SECRET"}}}}, {BaseURL: "https://u:SECRET@a"}, {BaseURL: "://SECRET", APIKey: "SECRET\x00"}}}
		for _, v := range []any{r.cfg, &r.cfg, r.cfg.Endpoints, r.Pool, r.Stats(), r.events, refusal, bad, bad.Validate()} {
			fmt.Fprintf(&log, "%v %+[1]v %#[1]v %[1]s %[1]q %[1]d", v)
			cfg.Logger.Info("", "v", v)
			text, _ := json.Marshal(v)
			log.Write(text)
		}
		assert.NotContains(t, log.String(), "SECRET")
		assert.Contains(t, log.String(), "a.test#2")
	})
}

func TestKeysUsedOnceAreForgotten(t *testing.T) {
	short.Skip(t, "its bound needs a great many keys")
	const keys = 200_000
	told := transportFunc(func(*http.Request) (*http.Response, error) {
		return reply(200, answer, "X-Ratelimit-Limit-Tokens", "9000", "X-Ratelimit-Remaining-Tokens", "8900", "X-Ratelimit-Remaining-Requests", "99")
	})
	run(t, pool.Config{}, nil, func(t *testing.T, _ *rig) {
		base := liveHeap()
		p := newPool(t, pool.Config{Transport: told, RPM: 100, TPM: 9000, MaxQPS: 10})
		for i := range keys {
			req := newPost(t.Context(), chatURL, hello)
			req.Header.Set("Authorization", fmt.Sprint("Bearer ", i))
			require.Equal(t, 200, do(p, req).status)
			time.Sleep(48 * time.Hour / keys)
		}
		grown := liveHeap() - base
		t.Logf("%d keys leave %.1f MB", keys, float64(grown)/1e6)
		assert.Less(t, grown, int64(25e6))
		assert.EqualValues(t, keys, p.Stats().Completed)
	})
}

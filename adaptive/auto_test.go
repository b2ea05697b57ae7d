package adaptive_test

import (
	"bytes"
	"io"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/internal/lab/sim"
	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// alone is the least that it takes to pace calls with an Auto and no pool.
type alone struct {
	next          http.RoundTripper
	turn, changed chan struct{}

	mu   sync.Mutex
	auto *adaptive.Auto
}

func (a *alone) start(call *adaptive.Call, cost adaptive.Cost) {
	a.turn <- struct{}{}
	defer func() { <-a.turn }()
	for {
		a.mu.Lock()
		wait, _ := a.auto.Delay(time.Now(), cost)
		if wait == 0 {
			a.auto.Start(time.Now(), call, cost)
		}
		if a.mu.Unlock(); wait == 0 {
			return
		}
		select {
		case <-time.After(min(wait, time.Hour)):
		case <-a.changed:
		}
	}
}

func (a *alone) RoundTrip(req *http.Request) (*http.Response, error) {
	body, _ := io.ReadAll(req.Body)
	estimate := tokens.Estimate(body, nil)
	for {
		var call adaptive.Call
		a.start(&call, adaptive.Cost{Input: estimate.Input, Output: estimate.MaxOutput})
		req.Body = io.NopCloser(bytes.NewReader(body))
		resp, err := a.next.RoundTrip(req)
		if err != nil {
			return nil, err
		}
		answer, _ := io.ReadAll(resp.Body)
		resp.Body = io.NopCloser(bytes.NewReader(answer))
		var meter tokens.Meter
		_, _ = meter.Write(answer)
		used, _ := meter.Usage()
		v := retry.Classify(resp.StatusCode, resp.Header, answer, time.Now())
		result := map[retry.Class]adaptive.Result{retry.RateLimited: adaptive.RateLimited, retry.Overloaded: adaptive.Failed}[v.Class]

		a.mu.Lock()
		a.auto.Record(time.Now(), &call, adaptive.Outcome{Result: result, Limits: headers.Parse(resp.Header, time.Now()), Wait: v.Wait, Hit: v.Limit})
		a.auto.Finish(time.Now(), &call, adaptive.Cost{Input: used.Input, Output: used.Output})
		a.mu.Unlock()
		select {
		case a.changed <- struct{}{}:
		default:
		}
		if result == adaptive.Succeeded {
			return resp, nil
		}
	}
}

func TestAutoAloneFindsEachKindOfLimit(t *testing.T) {
	type limits = []fake.Limit
	calls := func(k fake.Kind, n float64, per time.Duration) limits { return limits{{Kind: k, Amount: n, Per: per}} }
	size := func(k fake.Kind) limits { return limits{fake.PerMinute(fake.Tokens, k, 60_000)} }
	cases := map[string]struct {
		provider fake.Config
		rate     float64
	}{
		"told bucket":       {fake.Config{Limits: size(fake.Bucket), Charging: fake.Settled}, 0},
		"told window":       {fake.Config{Limits: calls(fake.Fixed, 120, time.Minute)}, 2},
		"told short window": {fake.Config{Limits: calls(fake.Fixed, 20, 10*time.Second)}, 2},
		"told sliding":      {fake.Config{Limits: calls(fake.Sliding, 120, time.Minute)}, 2},
		"rounded output":    {fake.Config{Style: fake.Anthropic, Limits: limits{fake.PerMinute(fake.Output, fake.Bucket, 20_000)}}, 0},
		"shared bucket":     {fake.Config{Limits: calls(fake.Bucket, 240, time.Minute), Neighbour: func(time.Duration) float64 { return 0.5 }}, 4},
		"only what remains": {fake.Config{Style: fake.Azure, Limits: size(fake.Fixed), Charging: fake.Reserved}, 0},
		"no reset":          {fake.Config{Style: fake.Mistral, Limits: calls(fake.Sliding, 120, time.Minute)}, 2},
		"named in refusals": {fake.Config{Style: fake.Gemini, Limits: calls(fake.Fixed, 120, time.Minute)}, 2},
		"silent rate":       {fake.Config{Style: fake.Silent, Limits: calls(fake.Bucket, 5, time.Second)}, 5},
		"silent bucket":     {fake.Config{Style: fake.Silent, Limits: size(fake.Bucket), Charging: fake.Reserved}, 0},
		"silent window":     {fake.Config{Style: fake.Silent, Limits: calls(fake.Fixed, 120, time.Minute)}, 2},
		"silent sliding":    {fake.Config{Style: fake.Silent, Limits: calls(fake.Sliding, 120, time.Minute)}, 2},
		"silent slots":      {fake.Config{Style: fake.Silent, Slots: 10}, 0},
	}
	for name, c := range short.Sample(t, cases, "told window", "rounded output", "silent rate") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				c.provider.Network, c.provider.FirstToken, c.provider.PerToken = 30*time.Millisecond, time.Second, 20*time.Millisecond
				sc := sim.Scenario{Load: sim.Load{Jobs: 1200, Callers: 64, Prompt: 200, MaxTokens: 300, Output: 100}, Providers: []fake.Config{c.provider}}
				auto := adaptive.NewAuto(adaptive.AutoConfig{})
				got := sc.Run(func(_ sim.Scenario, next http.RoundTripper) (http.RoundTripper, func()) {
					return &alone{next: next, auto: auto, turn: make(chan struct{}, 1), changed: make(chan struct{}, 1)}, func() {}
				}, 1)
				t.Log(got, auto.Rate())
				assert.True(t, got.Meets(sim.Score{Pace: 0.85, Refused: 0.06}), "%v", got)
				assert.NotEmpty(t, auto.Limits(time.Now()))
				if c.rate > 0 {
					assert.InEpsilon(t, c.rate, auto.Rate(), 0.25)
				}
			})
		})
	}
}

// A script drives an Auto by hand.
type script struct {
	*adaptive.Auto
	now time.Time
}

// newScript starts at a fixed instant, since some windows roll with the clock's minute.
func newScript(cfg adaptive.AutoConfig) *script {
	return &script{adaptive.NewAuto(cfg), time.Date(2026, time.January, 1, 12, 0, 15, 0, time.UTC)}
}

func (s *script) delay() time.Duration {
	wait, _ := s.Delay(s.now, adaptive.Cost{})
	return wait
}

func (s *script) start() *adaptive.Call {
	call := new(adaptive.Call)
	s.Start(s.now, call, adaptive.Cost{})
	return call
}

func (s *script) call(o adaptive.Outcome) {
	call := s.start()
	s.now = s.now.Add(100 * time.Millisecond)
	s.Record(s.now, call, o)
	s.Finish(s.now, call, adaptive.Cost{})
}

// fill starts calls until one must wait, and returns how many.
func (s *script) fill() (n int) {
	for ; s.delay() == 0; n++ {
		s.start()
	}
	return n
}

func TestAutoStartsAtFourOrAtItsMax(t *testing.T) {
	assert.Equal(t, 4, newScript(adaptive.AutoConfig{}).fill())

	s := newScript(adaptive.AutoConfig{Max: 30, StartQPS: 100})
	assert.Equal(t, 30, s.fill())
	s.now = s.now.Add(time.Hour)
	assert.Equal(t, limiter.Never, s.delay())
	assert.Equal(t, 30, s.Limit())
}

func TestAutoWaitsAsToldWhateverItsFloor(t *testing.T) {
	s := newScript(adaptive.AutoConfig{MinQPS: 2})
	s.call(adaptive.Outcome{Limits: []headers.Limit{{Limit: 3, HasLimit: true, HasRemaining: true, Window: time.Minute}}})
	assert.InDelta(t, 400*time.Millisecond, s.delay(), 1e3)
	assert.Equal(t, 2.0, s.Rate())

	s.call(adaptive.Outcome{Result: adaptive.RateLimited, Wait: 7 * time.Second})
	assert.InDelta(t, 7*time.Second, s.delay(), 1e3)
}

func TestAutoKeepsToAConcurrencyThatHeadersTell(t *testing.T) {
	s := newScript(adaptive.AutoConfig{})
	s.call(adaptive.Outcome{Limits: []headers.Limit{{Dimension: headers.Concurrency, Limit: 2, HasLimit: true}}})
	assert.Equal(t, 2, s.fill())
}

func TestAWithdrawnCallCostsNothing(t *testing.T) {
	s := newScript(adaptive.AutoConfig{})
	s.call(adaptive.Outcome{Limits: []headers.Limit{{Limit: 10, Remaining: 9, HasLimit: true, HasRemaining: true, Window: time.Hour}}})
	call := s.start()
	assert.EqualValues(t, 8, s.Limits(s.now)[0].Remaining)
	s.Withdraw(s.now, call)
	s.Finish(s.now, call, adaptive.Cost{})
	assert.EqualValues(t, 9, s.Limits(s.now)[0].Remaining)
}

func TestOnlyARefusalWithAWaitIsPutDownToASpentLimit(t *testing.T) {
	for wait, limits := range map[time.Duration]int{time.Minute: 1, 0: 2} {
		s := newScript(adaptive.AutoConfig{})
		for left := int64(9); left >= 0; left-- {
			s.call(adaptive.Outcome{Limits: []headers.Limit{{Limit: 10, Remaining: left, HasLimit: true, HasRemaining: true}}})
		}
		s.call(adaptive.Outcome{Result: adaptive.RateLimited, Wait: wait})
		s.now = s.now.Add(time.Minute)
		s.delay()
		assert.Len(t, s.Limits(s.now), limits, "the told one, and any that is inferred, after a wait of %v", wait)
	}
}

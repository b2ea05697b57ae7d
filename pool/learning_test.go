package pool_test

import (
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func TestFreshPoolTurnsNobodyAwayFromAFanOut(t *testing.T) {
	for _, bound := range []time.Duration{pool.NoWait, 10 * time.Millisecond, 100 * time.Millisecond, time.Second} {
		run(t, pool.Config{MaxQueueTime: bound}, okAfter(5*time.Second), func(t *testing.T, r *rig) {
			assert.Zero(t, r.postAll(20), bound)
		})
	}
}

func TestSpikeAfterAnIdleHourKeepsUpWithABareClient(t *testing.T) {
	const takes = 2 * time.Second
	run(t, pool.Config{}, okAfter(takes), func(t *testing.T, r *rig) {
		r.keepBusy(20, time.Minute, r.post)
		time.Sleep(time.Hour)
		began := r.now()
		assert.Zero(t, r.postAll(100))
		assert.Less(t, r.now()-began, takes+300*time.Millisecond, "a fresh pool needs 0.9 s to send them")
	})
}

func requestsLeft(limit, remaining int, reset string) []string {
	return []string{
		"X-Ratelimit-Limit-Requests", strconv.Itoa(limit),
		"X-Ratelimit-Remaining-Requests", strconv.Itoa(remaining),
		"X-Ratelimit-Reset-Requests", reset,
	}
}

func TestOneStrayLimitHeaderIsForgotten(t *testing.T) {
	for _, remaining := range []int{0, 2} {
		t.Run(strconv.Itoa(remaining), func(t *testing.T) {
			stray := when(func(s sent) bool { return s.n == 20 }, always(200, answer, requestsLeft(3, remaining, "1m")...))
			run(t, pool.Config{}, delayed(time.Second, stray), func(t *testing.T, r *rig) {
				r.keepBusy(4, 90*time.Second, r.post)
				assert.NotEmpty(t, r.eventsOf(pool.LimitsLearned))
				assert.Empty(t, r.Stats().Lanes[0].Limits)
				began := r.now()
				assert.Greater(t, r.keepBusy(4, began+20*time.Second, r.post), 70)
			})
		})
	}
}

// roundedBucket allows so many requests a second, and rounds its resets up to "1s".
func roundedBucket(size int) script {
	var mu sync.Mutex
	var last time.Duration
	rate, left := float64(size), float64(size)
	return func(s sent) (*http.Response, error) {
		mu.Lock()
		left = min(rate, left+rate*max(0, s.at-last).Seconds())
		last = max(last, s.at)
		status, body, takes := 429, tooFast, roundTrip
		if left >= 1 {
			left--
			status, body, takes = 200, answer, 500*time.Millisecond
		}
		header := requestsLeft(size, int(left), "1s")
		mu.Unlock()
		return delayed(takes, always(status, body, header...))(s)
	}
}

func TestToldBucketWhoseResetIsRoundedUpIsAlmostNeverRefused(t *testing.T) {
	run(t, pool.Config{}, roundedBucket(20), func(t *testing.T, r *rig) {
		answered := r.keepBusy(40, time.Minute, r.post)
		assert.Greater(t, answered, 20*60*8/10)
		assert.Less(t, int(r.Stats().RateLimited), answered*3/100)
	})
}

func TestScriptThatFindsAToldLimitSpentStartsAfterOneRefill(t *testing.T) {
	const size, refill = 10, 6 * time.Second
	server := provider(fake.Config{Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, size)}})
	run(t, pool.Config{}, server, func(t *testing.T, r *rig) {
		earlier := transportFunc(func(req *http.Request) (*http.Response, error) { return server(sent{Request: req, body: hello}) })
		for range size {
			assert.Equal(t, 200, do(earlier, newPost(t.Context(), chatURL, hello)).status)
		}
		assert.Equal(t, 200, r.post().status)
		assert.InDelta(t, refill, r.now(), float64(refill/3))
		for range 9 {
			assert.Equal(t, 200, r.post().status)
		}
		assert.Less(t, r.now(), 2*size*refill)
	})
}

// twoModels keeps the models "a" and "b" busy for two minutes under some untold
// limits. It returns the calls a second that each had, and the share that was refused.
func twoModels(t *testing.T, limits ...fake.Limit) (a, b, refused float64) {
	t.Helper()
	const lasts = 2 * time.Minute
	run(t, pool.Config{}, provider(fake.Config{Style: fake.Silent, Limits: limits, FirstToken: time.Second}), func(_ *testing.T, r *rig) {
		for model, pace := range map[string]*float64{`"a"`: &a, `"b"`: &b} {
			body := strings.Replace(hello, `"m"`, model, 1)
			r.begin(func() {
				*pace = float64(r.keepBusy(12, lasts, func() outcome { return r.postBody(body) })) / lasts.Seconds()
			})
		}
		r.wg.Wait()
		refused = float64(r.Stats().RateLimited) / float64(len(r.sends()))
	})
	return a, b, refused
}

func TestModelsThatDrawOnOneUntoldRateShareIt(t *testing.T) {
	a, b, refused := twoModels(t, fake.Limit{Amount: 5, Per: time.Second})
	assert.Greater(t, a+b, 5*0.85)
	assert.Greater(t, min(a, b), 5*0.3)
	assert.Less(t, refused, 0.1)
}

func TestModelsWithUntoldRatesOfTheirOwnDoNotSlowEachOther(t *testing.T) {
	a, b, refused := twoModels(t, fake.Limit{Amount: 2, Per: time.Second, Model: "a"}, fake.Limit{Amount: 6, Per: time.Second, Model: "b"})
	assert.Greater(t, a, 2*0.8)
	assert.Greater(t, b, 6*0.8)
	assert.Less(t, refused, 0.1)
}

func TestLimitThatHasBeenLiftedIsDroppedWithinMinutes(t *testing.T) {
	const lifted = 2 * time.Minute
	cases := map[string]fake.Config{
		"told":   {Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, 30)}},
		"rate":   {Style: fake.Silent, Limits: []fake.Limit{{Amount: 1, Per: 2 * time.Second}}},
		"window": {Style: fake.Silent, Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Fixed, 30)}},
		"slots":  {Style: fake.Silent, Slots: 2},
	}
	for name, cfg := range short.Sample(t, cases, "told", "rate") {
		t.Run(name, func(t *testing.T) {
			cfg.FirstToken = 5 * time.Second
			run(t, pool.Config{}, either(before(lifted), provider(cfg), okAfter(cfg.FirstToken)), func(t *testing.T, r *rig) {
				r.begin(func() { r.keepBusy(16, lifted+4*time.Minute, r.post) })
				time.Sleep(lifted - time.Second)
				assert.NotEmpty(t, r.Stats().Lanes[0].Limits)
				r.wg.Wait()
				assert.Greater(t, r.keepBusy(16, r.now()+time.Minute, r.post), 150, "192 at best")
			})
		})
	}
}

package fake_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// taken sends calls until one is refused.
func taken(t *testing.T, p *fake.Provider) (n int) {
	for ; ; n++ {
		r := post(p, hello)
		require.NoError(t, r.err)
		if r.status == http.StatusTooManyRequests {
			return n
		}
	}
}

func TestEachKindOfLimitComesBackInItsOwnWay(t *testing.T) {
	for kind, want := range map[fake.Kind][2]int{fake.Bucket: {5, 5}, fake.Sliding: {0, 10}} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Limits: []fake.Limit{fake.PerMinute(fake.Requests, kind, 10)}})
			assert.Equal(t, 10, taken(t, p))
			for _, n := range want {
				time.Sleep(30 * time.Second)
				assert.Equal(t, n, taken(t, p), kind)
			}
		})
	}
}

func TestEachWayOfCharging(t *testing.T) {
	for charging, want := range map[fake.Charging]int{fake.Reserved: 10, fake.Settled: 30, fake.Produced: 32} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Charging: charging, Limits: []fake.Limit{fake.PerMinute(fake.Tokens, fake.Fixed, 1000)}})
			assert.Equal(t, want, taken(t, p), charging)
		})
	}
}

func TestAWindowIsOpenedByItsFirstRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := limited(fake.Silent, fake.PerMinute(fake.Requests, fake.FirstRequest, 10))
		for range 2 {
			time.Sleep(45 * time.Second)
			post(p, hello)
			time.Sleep(time.Minute - time.Millisecond)
			assert.Equal(t, 9, taken(t, p))
		}
		time.Sleep(time.Millisecond)
		assert.Equal(t, 10, taken(t, p))
	})
}

func TestASlidingCounterFadesOverTheNextWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := limited(fake.SecondsReset, fake.PerMinute(fake.Requests, fake.SlidingCounter, 10))
		assert.Equal(t, 10, taken(t, p))
		time.Sleep(59 * time.Second)
		assert.Zero(t, taken(t, p))
		time.Sleep(30 * time.Second)
		assert.Equal(t, 5, taken(t, p))
		h := post(p, hello).header
		assert.Equal(t, "2", h.Get("Retry-After"), "just over a second")
		assert.Equal(t, "31", h.Get("X-Ratelimit-Reset"))
		time.Sleep(2 * time.Minute)
		assert.Equal(t, 10, taken(t, p))
	})
}

func TestABurstIsApartFromTheRate(t *testing.T) {
	for _, burst := range []int{1, 21} {
		synctest.Test(t, func(t *testing.T) {
			p := limited(fake.Silent, fake.Limit{Amount: 10, Per: time.Second, Burst: float64(burst)})
			assert.Equal(t, burst, taken(t, p))
			time.Sleep(99 * time.Millisecond)
			assert.Zero(t, taken(t, p))
			time.Sleep(time.Millisecond)
			assert.Equal(t, 1, taken(t, p))
			time.Sleep(time.Hour)
			assert.Equal(t, burst, taken(t, p))
		})
	}
}

func TestADelayingBucketLetsABurstOnAtItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		replies := together(limited(fake.Silent, fake.Limit{Amount: 2, Per: time.Second, Burst: 3, Delays: true}), 4, hello)
		assert.Equal(t, []int{200, 200, 200, 429}, statuses(replies))
		assert.Equal(t, []float64{0, 0.5, 1, 0}, seconds(replies))
	})
}

func TestALimitThatCountsAttemptsStarvesAnEagerClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := limited(fake.Silent, fake.Limit{Kind: fake.SlidingCounter, Amount: 10, Per: time.Second, CountsAttempts: true})
		for range 100 {
			post(p, hello)
			time.Sleep(50 * time.Millisecond)
		}
		assert.Equal(t, 10, p.Counts().Answered)
		time.Sleep(2 * time.Second)
		assert.Equal(t, 10, taken(t, p))
	})
}

func TestALockoutRunsFromTheFirstRefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := limited(fake.SecondsReset, fake.Limit{Kind: fake.FirstRequest, Amount: 2, Per: 10 * time.Second, Lockout: 15 * time.Second})
		together(p, 2, hello)
		time.Sleep(10 * time.Second)
		replies := together(p, 3, hello)
		assert.Equal(t, []int{200, 200, 429}, statuses(replies), "using all of a window is not punished")
		assert.Equal(t, "15", replies[2].header.Get("Retry-After"))
		time.Sleep(14 * time.Second)
		h := post(p, hello).header
		assert.Equal(t, "1", h.Get("Retry-After"))
		assert.Equal(t, "0", h.Get("X-Ratelimit-Remaining"))
		time.Sleep(time.Second)
		assert.Equal(t, 2, taken(t, p))
	})
}

func TestAModelsOwnLimitBindsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := fake.New(fake.Config{Limits: []fake.Limit{{Amount: 1, Per: time.Minute, Model: "a"}, {Amount: 2, Per: time.Minute, Model: "b"}}})
		assert.Equal(t, []int{200, 429}, statuses(together(p, 2, `{"model":"a","messages":[]}`)))
		replies := together(p, 3, `{"model":"b","messages":[]}`)
		assert.Equal(t, []int{200, 200, 429}, statuses(replies))
		assert.Equal(t, "2", replies[0].header.Get("X-Ratelimit-Limit-Requests"))
	})
}

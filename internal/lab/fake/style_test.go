package fake_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

func TestEachGatewayRoundsInItsOwnWay(t *testing.T) {
	// A bubble starts at 946684800. The window runs from 0.25 to 10.25, and is read at 1.
	const date = "Sat, 01 Jan 2000 00:00:10 GMT"
	for style, want := range map[fake.Style]map[string]string{
		fake.EpochReset:   {"X-Ratelimit-Limit": "1", "X-Ratelimit-Remaining": "0", "X-Ratelimit-Reset": "946684811", "Retry-After": "10"},
		fake.EpochDown:    {"X-Ratelimit-Reset": "946684810"},
		fake.SecondsReset: {"X-Ratelimit-Reset": "10", "Retry-After": "10"},
		fake.DateReset:    {"X-Ratelimit-Reset": date, "Retry-After": date},
		fake.IETF:         {"Ratelimit": `"default"; r=0; t=10`, "Ratelimit-Policy": `"default"; q=1; w=10`, "Retry-After": "10"},
		fake.Page:         {"Content-Type": "text/html", "X-Ratelimit-Limit": "", "Retry-After": ""},
	} {
		bubble(t, style.String(), func(t *testing.T) {
			p := limited(style, fake.Limit{Kind: fake.FirstRequest, Amount: 1, Per: 10 * time.Second})
			time.Sleep(250 * time.Millisecond)
			post(p, hello)
			time.Sleep(750 * time.Millisecond)
			h := post(p, hello).header
			for name, value := range want {
				assert.Equal(t, value, h.Get(name), name)
			}
		})
	}
}

func TestGCRATellsItsBurstAsItsLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := together(limited(fake.SecondsReset, fake.Limit{Amount: 10, Per: time.Second, Burst: 21}), 22, hello)[21].header
		assert.Equal(t, "21", h.Get("X-Ratelimit-Limit"))
		assert.Equal(t, "3", h.Get("X-Ratelimit-Reset"))
		assert.Equal(t, "1", h.Get("Retry-After"))
	})
}

func TestARefusalCanLookLikeAFault(t *testing.T) {
	for _, status := range []int{500, 503, 529, fake.Drop} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Slots: 1, FirstToken: time.Second, RefuseWith: status})
			r := together(p, 2, hello)[1]
			assert.Equal(t, status, r.status)
			assert.Empty(t, r.header.Get("Retry-After"))
			assert.NotContains(t, r.body, "rate")
			assert.Equal(t, 1, p.Counts().Refused)
		})
	}
}

func TestRetryAfterCanBeConstantOrMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := together(fake.New(fake.Config{Style: fake.LiteLLM, Slots: 1, FirstToken: time.Second, RetryAfter: time.Minute}), 2, hello)[1]
		assert.Equal(t, "60", r.header.Get("Retry-After"))
		assert.Contains(t, r.body, "max_parallel_requests")

		r = together(fake.New(fake.Config{Slots: 1, FirstToken: time.Second, RetryAfter: fake.NoRetryAfter}), 2, hello)[1]
		assert.Equal(t, http.StatusTooManyRequests, r.status)
		assert.Empty(t, r.header.Get("Retry-After"))
	})
}

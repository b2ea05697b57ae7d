package fake_test

import (
	"net/http"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

const helloStream = `{"stream":true,"messages":["hello......"]}` // 11 tokens in, as hello

func TestAQueueServesInOrderUntilItIsFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := fake.New(fake.Config{Slots: 2, Queue: 3, FirstToken: time.Second})
		replies := together(p, 6, hello)
		assert.Equal(t, []int{200, 200, 200, 200, 200, 429}, statuses(replies))
		assert.Equal(t, []float64{1, 1, 2, 2, 3, 0}, seconds(replies))
		assert.Equal(t, fake.Counts{Requests: 6, Answered: 5, Refused: 1, Peak: 2}, p.Counts())
	})
}

func TestAProxyTimesOutRunningAndWaitingCalls(t *testing.T) {
	for _, body := range []string{hello, helloStream} {
		synctest.Test(t, func(t *testing.T) {
			p := fake.New(fake.Config{Slots: 1, Queue: fake.Unbounded, FirstToken: time.Second, Timeout: 2500 * time.Millisecond})
			replies := together(p, 4, body)
			assert.Equal(t, []int{200, 200, 504, 504}, statuses(replies))
			assert.Equal(t, []float64{1, 2, 2.5, 2.5}, seconds(replies))
			assert.Equal(t, fake.Counts{Requests: 4, Answered: 2, Refused: 2, Peak: 1}, p.Counts())
		})
	}
}

func TestAProxyLetsAStreamThatHasBegunRunOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := post(fake.New(fake.Config{PerToken: time.Second, Timeout: time.Second}), helloStream)
		assert.NoError(t, r.err)
		assert.Equal(t, 20*time.Second, r.took)
	})
}

func TestAnOverfullMemoryFailsEveryCallLate(t *testing.T) {
	const twoCalls = 2 * (11 + 20)
	synctest.Test(t, func(t *testing.T) {
		p := fake.New(fake.Config{Memory: twoCalls, PerToken: 50 * time.Millisecond})
		replies := together(p, 3, hello)
		assert.Equal(t, []int{500, 500, 500}, statuses(replies))
		assert.Equal(t, []float64{1, 1, 1}, seconds(replies))
		assert.Equal(t, []int{200, 200}, statuses(together(p, 2, hello)))
		for _, r := range together(p, 3, helloStream) {
			assert.Error(t, r.err)
		}
		assert.Equal(t, fake.Counts{Requests: 8, Answered: 2, Refused: 6, Peak: 3}, p.Counts())
	})
}

func TestJitterIsApartFromTheDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		took := seconds(together(fake.New(fake.Config{Network: 50 * time.Millisecond, Jitter: time.Millisecond}), 100, hello))
		assert.InDelta(t, 0.0985, slices.Min(took), 0.0005)
		assert.InDelta(t, 0.1015, slices.Max(took), 0.0005)
	})
}

type delayed struct{ next http.RoundTripper }

func (d delayed) RoundTrip(req *http.Request) (*http.Response, error) {
	req.Header.Set(fake.DelayHeader, "700ms")
	return d.next.RoundTrip(req)
}

func TestADelayLeavesTheUsageAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := fake.New(fake.Config{})
		r := post(delayed{p}, hello)
		assert.Equal(t, 700*time.Millisecond, r.took)
		assert.Equal(t, post(p, hello).body, r.body)
	})
}

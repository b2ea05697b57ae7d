package sdk_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// anywhere is the URL for a test in memory that has one provider.
const anywhere = "https://provider.test"

// A caller is an SDK that calls in one way.
type caller struct {
	sdk
	stream bool
}

func (c caller) call(t *testing.T, p *pool.Pool, url string) (string, error) {
	return c.ask(t.Context(), p.Client(), url, c.stream)
}

// provider returns a fake provider, and the handler at which c can call it.
func (c caller) provider(cfg fake.Config) (*fake.Provider, http.Handler) {
	cfg.Style = c.style
	provider := fake.New(cfg)
	return provider, c.mock(provider)
}

// each runs f for every SDK, plain and streaming.
func each(t *testing.T, f func(t *testing.T, c caller)) {
	for name, sdk := range sdks {
		for _, stream := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/stream=", stream), func(t *testing.T) {
				if sdk.setup != nil {
					sdk.setup(t)
				}
				f(t, caller{sdk, stream})
			})
		}
	}
}

// eachInFakeTime is each under synctest.
func eachInFakeTime(t *testing.T, f func(t *testing.T, c caller)) {
	each(t, func(t *testing.T, c caller) {
		synctest.Test(t, func(t *testing.T) { f(t, c) })
	})
}

// inFakeTime runs a subtest under synctest.
func inFakeTime(t *testing.T, name string, f func(t *testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}

func newPool(t *testing.T, cfg pool.Config) *pool.Pool {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// assertAnswered makes n calls at once, and checks that each gets the answer.
func assertAnswered(t *testing.T, n int, call func() (string, error)) {
	t.Helper()
	answers := make([]string, n)
	errs := make([]error, n)
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { answers[i], errs[i] = call() })
	}
	wg.Wait()
	lost := map[string]int{}
	for i, err := range errs {
		if err != nil || answers[i] != fake.Answer {
			lost[fmt.Sprintf("%q, %v", answers[i], err)]++
		}
	}
	assert.Empty(t, lost, "of %d calls", n)
}

func TestCallsKeepToACapOverLoopback(t *testing.T) {
	each(t, func(t *testing.T, c caller) {
		provider, api := c.provider(fake.Config{Key: key, PerToken: time.Millisecond / 10})
		server := onLoopback(t, api)
		p := newPool(t, pool.Config{TotalConcurrencyLimit: 2, Transport: server.Client().Transport})
		assertAnswered(t, 10, func() (string, error) { return c.call(t, p, server.URL) })
		s := p.Stats()
		assert.LessOrEqual(t, provider.Counts().Peak, 2)
		assert.Zero(t, s.InFlight)
		assert.Positive(t, s.InputTokens, "usage is read")
		assert.EqualValues(t, 10*outputTokens, s.OutputTokens, "usage is read")
		assert.Equal(t, "m", s.Lanes[0].Lane.Model)
	})
}

func TestAFirstRefusalIsRetriedUnseen(t *testing.T) {
	eachInFakeTime(t, func(t *testing.T, c caller) {
		provider, api := c.provider(fake.Config{Fault: once(http.StatusTooManyRequests)})
		p := newPool(t, pool.Config{Transport: inMemory(t, api)})
		assertAnswered(t, 1, func() (string, error) { return c.call(t, p, anywhere) })
		assert.Equal(t, 2, provider.Counts().Requests)
		assertRetriedUnseen(t, p)
	})
}

// assertRetriedUnseen checks that p has had one call, which was refused once and then answered.
func assertRetriedUnseen(t *testing.T, p *pool.Pool) {
	t.Helper()
	s := p.Stats()
	assert.EqualValues(t, 1, s.Total, "the SDK made one call")
	assert.EqualValues(t, 1, s.Completed, "completed")
	assert.EqualValues(t, 1, s.RateLimited, "rate limited")
	assert.EqualValues(t, outputTokens, s.OutputTokens, "usage is read")
	assert.Zero(t, s.InFlight, "the slot is returned")
}

func TestCallsFailOverWithTheOtherEndpointsKey(t *testing.T) {
	each(t, func(t *testing.T, c caller) {
		if c.signs {
			return
		}
		_, spentAPI := c.provider(fake.Config{Fault: always(http.StatusPaymentRequired)})
		_, spareAPI := c.provider(fake.Config{Key: "spare-key"})
		spent := onLoopback(t, spentAPI)
		spare := onLoopback(t, spareAPI)
		p := newPool(t, pool.Config{
			Endpoints: []pool.Endpoint{{BaseURL: spent.URL}, {BaseURL: spare.URL, APIKey: "spare-key"}},
			Routing:   pool.Fallback, Transport: spare.Client().Transport,
		})
		assertAnswered(t, 1, func() (string, error) { return c.call(t, p, spent.URL) })
	})
}

func TestNoCallIsLostToALimit(t *testing.T) {
	const mostRefused = 20
	rpm := 20
	if testing.Short() {
		rpm = 4 // an SDK's calls are costly under the race detector
	}
	calls := 4 * rpm
	eachInFakeTime(t, func(t *testing.T, c caller) {
		provider, api := c.provider(fake.Config{Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, float64(rpm))}, FirstToken: time.Second})
		p := newPool(t, pool.Config{Transport: inMemory(t, api)})
		assertAnswered(t, calls, func() (string, error) { return c.call(t, p, anywhere) })
		assert.Less(t, provider.Counts().Refused, min(calls, mostRefused))
	})
}

func TestAnSDKsOwnRetriesDoNotMultiplyThePools(t *testing.T) {
	for name, fault := range map[string]int{"503": http.StatusServiceUnavailable, "dropped": fake.Drop} {
		t.Run(name, func(t *testing.T) {
			eachInFakeTime(t, func(t *testing.T, c caller) {
				provider, api := c.provider(fake.Config{Fault: always(fault)})
				p := newPool(t, pool.Config{Transport: inMemory(t, api)})
				_, err := c.call(t, p, anywhere)
				require.Error(t, err)
				assert.NotContains(t, err.Error(), key)
				assert.Equal(t, 4, provider.Counts().Requests)
				assert.Zero(t, p.Stats().InFlight)
			})
		})
	}
}

package sdk_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// each runs f for every SDK, plain and streaming.
func each(t *testing.T, f func(t *testing.T, style fake.Style, ask func(p *pool.Pool, url string) (string, error))) {
	for name, sdk := range sdks {
		for _, stream := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/stream=", stream), func(t *testing.T) {
				f(t, sdk.style, func(p *pool.Pool, url string) (string, error) {
					return sdk.ask(context.Background(), p.Client(), url, stream)
				})
			})
		}
	}
}

func newPool(t *testing.T, cfg pool.Config) *pool.Pool {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

// serve starts a provider on loopback. It speaks TLS, without which openai-go sends no key.
func serve(t *testing.T, cfg fake.Config) (*fake.Provider, *httptest.Server) {
	provider := fake.New(cfg)
	server := httptest.NewTLSServer(provider)
	t.Cleanup(server.Close)
	return provider, server
}

func always(status int) func(time.Duration, float64) int {
	return func(time.Duration, float64) int { return status }
}

func TestCallsKeepToACapOverLoopback(t *testing.T) {
	each(t, func(t *testing.T, style fake.Style, ask func(*pool.Pool, string) (string, error)) {
		provider, server := serve(t, fake.Config{Style: style, Key: key, PerToken: time.Millisecond / 10})
		p := newPool(t, pool.Config{TotalConcurrencyLimit: 2, Transport: server.Client().Transport})
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				answer, err := ask(p, server.URL)
				assert.NoError(t, err)
				assert.Equal(t, fake.Answer, answer)
			})
		}
		wg.Wait()
		s := p.Stats()
		assert.LessOrEqual(t, provider.Counts().Peak, 2)
		assert.Zero(t, s.InFlight)
		assert.EqualValues(t, 10*20, s.OutputTokens, "usage is read")
		assert.Equal(t, "m", s.Lanes[0].Lane.Model)
	})
}

func TestCallsFailOverWithTheOtherEndpointsKey(t *testing.T) {
	each(t, func(t *testing.T, style fake.Style, ask func(*pool.Pool, string) (string, error)) {
		_, spent := serve(t, fake.Config{Fault: always(http.StatusPaymentRequired)})
		_, spare := serve(t, fake.Config{Style: style, Key: "spare-key"})
		p := newPool(t, pool.Config{
			Endpoints: []pool.Endpoint{{BaseURL: spent.URL}, {BaseURL: spare.URL, APIKey: "spare-key"}},
			Routing:   pool.Fallback, Transport: spare.Client().Transport,
		})
		answer, err := ask(p, spent.URL)
		require.NoError(t, err)
		assert.Equal(t, fake.Answer, answer)
	})
}

func TestNoCallIsLostToALimit(t *testing.T) {
	each(t, func(t *testing.T, style fake.Style, ask func(*pool.Pool, string) (string, error)) {
		synctest.Test(t, func(t *testing.T) {
			provider := fake.New(fake.Config{Style: style, Limits: []fake.Limit{fake.PerMinute(fake.Requests, fake.Bucket, 20)}, FirstToken: time.Second})
			p := newPool(t, pool.Config{Transport: provider})
			var wg sync.WaitGroup
			for range 80 {
				wg.Go(func() {
					_, err := ask(p, "https://provider.test")
					assert.NoError(t, err)
				})
			}
			wg.Wait()
			assert.Less(t, provider.Counts().Refused, 20)
		})
	})
}

func TestAnSDKsOwnRetriesDoNotMultiplyThePools(t *testing.T) {
	for name, fault := range map[string]int{"503": http.StatusServiceUnavailable, "dropped": fake.Drop} {
		t.Run(name, func(t *testing.T) {
			each(t, func(t *testing.T, _ fake.Style, ask func(*pool.Pool, string) (string, error)) {
				synctest.Test(t, func(t *testing.T) {
					provider := fake.New(fake.Config{Fault: always(fault)})
					_, err := ask(newPool(t, pool.Config{Transport: provider}), "https://provider.test")
					require.Error(t, err)
					assert.NotContains(t, err.Error(), key)
					assert.Equal(t, 4, provider.Counts().Requests)
				})
			})
		})
	}
}

func TestThePoolsErrorsComeThrough(t *testing.T) {
	each(t, func(t *testing.T, _ fake.Style, ask func(*pool.Pool, string) (string, error)) {
		synctest.Test(t, func(t *testing.T) {
			p := newPool(t, pool.Config{RPM: 1, MaxQueueTime: pool.NoWait, Transport: fake.New(fake.Config{})})
			_, err := ask(p, "https://provider.test")
			require.NoError(t, err)
			_, err = ask(p, "https://provider.test")
			assert.ErrorIs(t, err, pool.ErrBusy)
		})
	})
}

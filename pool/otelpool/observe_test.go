package otelpool_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

type alwaysOK struct{}

func (alwaysOK) RoundTrip(*http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: http.NoBody}, nil
}

// Without a key, lanes for two project headers have one name.
func TestLanesOfOneEndpointAndModelAreEachCountedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, err := pool.New(pool.Config{Transport: alwaysOK{}})
		require.NoError(t, err)
		call := func(times int, path, project string) {
			for range times {
				req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "https://a.test"+path, nil)
				req.Header.Set("OpenAI-Project", project)
				resp, err := p.RoundTrip(req)
				require.NoError(t, err)
				require.NoError(t, resp.Body.Close())
			}
		}
		reader := sdk.NewManualReader()
		_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), p)
		require.NoError(t, err)
		completed := func() float64 {
			return collect(t, reader)["llmpace.lane.attempts endpoint=a.test,model=,outcome=completed"]
		}

		call(1, "/chat", "p1")
		call(5, "/chat", "p2")
		call(2, "/embeddings", "p1")
		assert.Equal(t, 8.0, completed())
		assert.Equal(t, 8.0, completed(), "with no more calls")

		time.Sleep(23 * time.Hour)
		call(1, "/chat", "p2")
		time.Sleep(2 * time.Hour)
		require.Len(t, p.Stats().Lanes, 1)
		assert.Equal(t, 9.0, completed(), "with the older namesake forgotten")
	})
}

func completed(endpoint, model string) string {
	set := attribute.NewSet(attribute.String("endpoint", endpoint), attribute.String("model", model), attribute.String("outcome", "completed"))
	return "llmpace.lane.attempts " + set.Encoded(attribute.DefaultEncoder())
}

func named(name, url string) pool.Config {
	return pool.Config{Endpoints: []pool.Endpoint{{Name: name, BaseURL: url}}}
}

func TestLanesThatComeAndGoBetweenCollectionsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, reader := metered(t, pool.Config{})
		ask(t, p, "m")
		assert.Equal(t, 1.0, collect(t, reader)[completed("", "m")])

		for range 3 {
			ask(t, p, "m")
			ask(t, p, "m")
			time.Sleep(25 * time.Hour)
			require.Empty(t, p.Stats().Lanes)
		}
		assert.Equal(t, 7.0, collect(t, reader)[completed("", "m")])
	})
}

func TestCountsStayWithTheirNameAcrossReconfigure(t *testing.T) {
	p, reader := metered(t, named("old", "https://a.test"))
	ask(t, p, "m")
	require.NoError(t, p.Reconfigure(named("new", "https://a.test")))
	ask(t, p, "m")
	require.NoError(t, p.Do(t.Context(), pool.Call{Model: "m"}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
		return pool.Reply{}, p.Reconfigure(named("new", "https://b.test")) // which drops the lane of this call
	}))
	ask(t, p, "m")

	assert.Subset(t, collect(t, reader), map[string]float64{completed("old", "m"): 1, completed("new", "m"): 3})
}

func TestLaneCountersAgreeWithStatsFromBeforeRegister(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, err := pool.New(pool.Config{})
		require.NoError(t, err)
		refusedOnce := func() {
			var err error = &retry.StatusError{Status: http.StatusTooManyRequests}
			require.NoError(t, p.Do(t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
				defer func() { err = nil }()
				return pool.Reply{Usage: tokens.Usage{Input: 7, Output: 5}}, err
			}))
		}
		refusedOnce()
		reader := sdk.NewManualReader()
		_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), p)
		require.NoError(t, err)
		refusedOnce()
		synctest.Wait() // a timer admits the retry, and may tell of it after the call has returned

		assert.Subset(t, collect(t, reader), map[string]float64{
			"llmpace.lane.attempts endpoint=,model=,outcome=completed": 2,
			"llmpace.lane.attempts endpoint=,model=,outcome=failed":    2,
			"llmpace.lane.retries endpoint=,model=":                    2,
			"llmpace.lane.rate_limited endpoint=,model=":               2,
			"llmpace.lane.tokens endpoint=,model=,type=input":          14,
			"llmpace.lane.tokens endpoint=,model=,type=output":         10,
		})
	})
}

func TestEachReaderSeesEveryCallOnce(t *testing.T) {
	const callers, calls = 4, 100
	p, err := pool.New(pool.Config{ConcurrencyLimit: 2})
	require.NoError(t, err)
	cumulative := sdk.NewManualReader()
	delta := sdk.NewManualReader(sdk.WithTemporalitySelector(sdk.DeltaTemporalitySelector))
	_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(cumulative), sdk.WithReader(delta)), p)
	require.NoError(t, err)

	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			for range calls {
				ask(t, p, "m")
			}
		})
	}
	var last, sum float64
	wg.Go(func() {
		for range calls {
			n := collect(t, cumulative)[completed("", "m")]
			assert.GreaterOrEqual(t, n, last)
			last = n
		}
	})
	for range calls {
		sum += collect(t, delta)[completed("", "m")]
	}
	wg.Wait()

	assert.EqualValues(t, callers*calls, collect(t, cumulative)[completed("", "m")])
	assert.EqualValues(t, callers*calls, sum+collect(t, delta)[completed("", "m")])
}

func TestOnlyValuesThatDoNotAddUpAreGauges(t *testing.T) {
	p, reader := metered(t, pool.Config{})
	ask(t, p, "m")

	var gauges []string
	for name, m := range metricsOf(t, reader) {
		switch d := m.Data.(type) {
		case metricdata.Gauge[float64]:
			gauges = append(gauges, name)
		case metricdata.Sum[float64]:
			assert.False(t, d.IsMonotonic, name)
		}
	}
	assert.ElementsMatch(t, []string{"llmpace.latency", "llmpace.queue_time", "llmpace.lane.headroom"}, gauges)
}

func TestNamesThatBecomeOneLabelAddUp(t *testing.T) {
	p, reader := metered(t, pool.Config{})
	long := strings.Repeat("é", 127) + "x"
	for _, model := range []string{"caf\xe9", "caf\xe8", "caf\uFFFD", long + "é1", long + "é2"} {
		ask(t, p, model)
	}

	assert.Subset(t, collect(t, reader), map[string]float64{completed("", "caf\uFFFD"): 3, completed("", long): 2})
}

func TestModelCalledOtherIsNotTheOverflow(t *testing.T) {
	p, reader := metered(t, named("other", "https://a.test"))
	ask(t, p, "other")
	for i := range 104 {
		ask(t, p, fmt.Sprint(i))
	}

	assert.Subset(t, collect(t, reader), map[string]float64{completed("other", "other_"): 1, completed("other", "other"): 5})
}

func TestAttributesOfRegisterAreCopiedAndMadeValid(t *testing.T) {
	attrs := []attribute.KeyValue{attribute.String("a\xff", "b\xff"), attribute.StringSlice("c", []string{"\xff"}), attribute.String("", "d")}
	_, reader := metered(t, pool.Config{}, attrs...)
	clear(attrs)

	got := metricsOf(t, reader)["llmpace.retries"].Data.(metricdata.Sum[int64]).DataPoints[0].Attributes
	assert.Equal(t, []attribute.KeyValue{attribute.String("a\uFFFD", "b\uFFFD"), attribute.StringSlice("c", []string{"\uFFFD"})}, got.ToSlice())
}

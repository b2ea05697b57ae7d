package otelpool_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/metric/noop"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
	"github.com/llmpace/llmpace/tokens"
)

// metered returns a pool whose metrics go to a reader.
func metered(t *testing.T, cfg pool.Config, attrs ...attribute.KeyValue) (*pool.Pool, sdk.Reader) {
	p, err := pool.New(cfg)
	require.NoError(t, err)
	reader := sdk.NewManualReader()
	_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), p, attrs...)
	require.NoError(t, err)
	return p, reader
}

// ask makes a call that is answered at once, for 7 tokens.
func ask(t *testing.T, p *pool.Pool, model string) {
	assert.NoError(t, p.Do(t.Context(), pool.Call{Model: model}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
		return pool.Reply{Usage: tokens.Usage{Input: 7}}, nil
	}))
}

func metricsOf(t *testing.T, reader sdk.Reader) map[string]metricdata.Metrics {
	var data metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &data))
	metrics := map[string]metricdata.Metrics{}
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			metrics[m.Name] = m
		}
	}
	return metrics
}

// collect returns each value by its name and attributes. It leaves out histograms.
func collect(t *testing.T, reader sdk.Reader) map[string]float64 {
	values := map[string]float64{}
	for _, m := range metricsOf(t, reader) {
		name := func(set attribute.Set) string { return m.Name + " " + set.Encoded(attribute.DefaultEncoder()) }
		switch d := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, p := range d.DataPoints {
				values[name(p.Attributes)] = float64(p.Value)
			}
		case metricdata.Sum[float64]:
			for _, p := range d.DataPoints {
				values[name(p.Attributes)] = p.Value
			}
		case metricdata.Gauge[float64]:
			for _, p := range d.DataPoints {
				values[name(p.Attributes)] = p.Value
			}
		}
	}
	return values
}

func TestMetricsFollowThePoolWithBoundedLabels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, err := pool.New(pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test"}}, Adaptive: pool.Fixed})
		require.NoError(t, err)
		call := func(key, model string) {
			require.NoError(t, p.Do(t.Context(), pool.Call{Key: key, Model: model}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
				time.Sleep(100 * time.Millisecond)
				return pool.Reply{Usage: tokens.Usage{Input: 7}, Header: http.Header{"X-Ratelimit-Limit": {"8"}, "X-Ratelimit-Remaining": {"2"}}}, nil
			}))
		}
		reader := sdk.NewManualReader()
		_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), p, attribute.String("app", "x"))
		require.NoError(t, err)

		call("1", "m")
		call("1", "m")
		call("2", "m")
		const lane = " app=x,endpoint=a.test,model=m"
		assert.Subset(t, collect(t, reader), map[string]float64{
			"llmpace.calls app=x,outcome=completed":         3,
			"llmpace.latency app=x,statistic=p99":           0.1,
			"llmpace.lane.tokens" + lane + ",type=input":    21,
			"llmpace.lane.health" + lane + ",state=healthy": 2,
			"llmpace.lane.headroom" + lane:                  0.25,
		})

		time.Sleep(time.Hour)
		call("1", "m")
		assert.Equal(t, 28.0, collect(t, reader)["llmpace.lane.tokens"+lane+",type=input"], "a count outlives its lanes")

		for i := range 300 {
			call("1", fmt.Sprint(i))
		}
		values := collect(t, reader)
		assert.Equal(t, 201.0, values["llmpace.lane.attempts app=x,endpoint=other,model=other,outcome=completed"])
		assert.Len(t, values, 23+101*15)
	})
}

func TestUnregisterStopsEveryMetric(t *testing.T) {
	p, err := pool.New(pool.Config{})
	require.NoError(t, err)
	reader := sdk.NewManualReader(sdk.WithTemporalitySelector(sdk.DeltaTemporalitySelector))
	registration, err := otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(reader)), p)
	require.NoError(t, err)
	ask(t, p, "m")
	require.Contains(t, metricsOf(t, reader), "llmpace.queue.duration")

	require.NoError(t, registration.Unregister())
	ask(t, p, "m")

	assert.Empty(t, metricsOf(t, reader))
}

// A brokenMeter refuses histograms, or else callbacks.
type brokenMeter struct {
	noop.Meter
	histograms error
}

type brokenProvider struct {
	noop.MeterProvider
	meter brokenMeter
}

func (p brokenProvider) Meter(string, ...metric.MeterOption) metric.Meter { return p.meter }

func (m brokenMeter) Int64Histogram(string, ...metric.Int64HistogramOption) (metric.Int64Histogram, error) {
	return noop.Int64Histogram{}, m.histograms
}

func (brokenMeter) RegisterCallback(metric.Callback, ...metric.Observable) (metric.Registration, error) {
	return nil, errors.ErrUnsupported
}

func TestRegisterReturnsTheMetersError(t *testing.T) {
	p, err := pool.New(pool.Config{})
	require.NoError(t, err)

	_, err = otelpool.Register(brokenProvider{meter: brokenMeter{histograms: assert.AnError}}, p)
	assert.ErrorIs(t, err, assert.AnError)
	_, err = otelpool.Register(brokenProvider{}, p)
	assert.ErrorIs(t, err, errors.ErrUnsupported)
}

func BenchmarkCall(b *testing.B) {
	for _, registered := range []bool{false, true} {
		b.Run(fmt.Sprint("registered=", registered), func(b *testing.B) {
			p, err := pool.New(pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://api.openai.com/v1"}}})
			require.NoError(b, err)
			if registered {
				_, err = otelpool.Register(sdk.NewMeterProvider(sdk.WithReader(sdk.NewManualReader())), p)
				require.NoError(b, err)
			}
			b.ReportAllocs()
			for b.Loop() {
				_ = p.Do(b.Context(), pool.Call{Model: "m"}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
					return pool.Reply{Usage: tokens.Usage{Input: 7, Output: 5}}, nil
				})
			}
		})
	}
}

func ExampleRegister() {
	p, err := pool.New(pool.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer p.Close()

	registration, err := otelpool.Register(otel.GetMeterProvider(), p)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(registration.Unregister())
	// Output: <nil>
}

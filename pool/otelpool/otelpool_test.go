package otelpool_test

import (
	"context"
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
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
	"github.com/llmpace/llmpace/tokens"
)

// collect returns each value by its name and attributes.
func collect(t *testing.T, reader sdk.Reader) map[string]float64 {
	var data metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &data))
	values := map[string]float64{}
	for _, m := range data.ScopeMetrics[0].Metrics {
		name := func(set attribute.Set) string { return m.Name + " " + set.Encoded(attribute.DefaultEncoder()) }
		switch d := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, p := range d.DataPoints {
				values[name(p.Attributes)] = float64(p.Value)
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
		assert.Len(t, values, 17+101*15)
	})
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

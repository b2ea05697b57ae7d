package otelpool_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/semconv/v1.41.0/genaiconv"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

const callDuration = "gen_ai.client.operation.duration"

// A total is the count and the sum of a histogram.
type total struct {
	count uint64
	sum   float64
}

// totalsBy adds up the series of a histogram by one attribute.
func totalsBy[N int64 | float64](m metricdata.Metrics, key attribute.Key) map[string]total {
	totals := map[string]total{}
	for _, p := range m.Data.(metricdata.Histogram[N]).DataPoints {
		v, _ := p.Attributes.Value(key)
		t := totals[v.AsString()]
		totals[v.AsString()] = total{t.count + p.Count, t.sum + float64(p.Sum)}
	}
	return totals
}

func post(t *testing.T, p *pool.Pool, url string) {
	resp, err := p.RoundTrip(httptest.NewRequestWithContext(t.Context(), http.MethodPost, url, nil))
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
}

func TestHistogramsFollowTheConventions(t *testing.T) {
	p, reader := metered(t, named("main", "https://api.openai.com/v1"), attribute.String("app", "x"))
	ask(t, p, "m")
	metrics := metricsOf(t, reader)

	var duration genaiconv.ClientOperationDuration
	var usage genaiconv.ClientTokenUsage
	d, u := metrics[duration.Name()], metrics[usage.Name()]
	assert.Equal(t, []string{duration.Unit(), duration.Description()}, []string{d.Unit, d.Description})
	assert.Equal(t, []string{usage.Unit(), usage.Description()}, []string{u.Unit, u.Description})
	point := d.Data.(metricdata.Histogram[float64]).DataPoints[0]
	assert.ElementsMatch(t, []attribute.KeyValue{
		attribute.String("app", "x"),
		attribute.String("llmpace.endpoint", "main"),
		attribute.String("gen_ai.operation.name", string(genaiconv.OperationNameChat)),
		attribute.String("gen_ai.provider.name", string(genaiconv.ProviderNameOpenAI)),
		duration.AttrRequestModel("m"),
		duration.AttrServerAddress("api.openai.com"),
		duration.AttrServerPort(443),
	}, point.Attributes.ToSlice())
	assert.Len(t, point.Bounds, 14)
	assert.Equal(t, 81.92, point.Bounds[13])
	assert.Equal(t, map[string]total{"input": {1, 7}}, totalsBy[int64](u, "gen_ai.token.type"))
}

func TestProviderIsKnownByItsHostUnlessTheUserNamesIt(t *testing.T) {
	for host, want := range map[string]genaiconv.ProviderNameAttr{
		"api.anthropic.com":                       genaiconv.ProviderNameAnthropic,
		"mine.openai.azure.com":                   genaiconv.ProviderNameAzureAIOpenAI,
		"mine.services.ai.azure.com":              genaiconv.ProviderNameAzureAIInference,
		"bedrock-runtime.us-east-1.amazonaws.com": genaiconv.ProviderNameAWSBedrock,
		"generativelanguage.googleapis.com":       genaiconv.ProviderNameGCPGemini,
		"us-east5-aiplatform.googleapis.com":      genaiconv.ProviderNameGCPVertexAI,
		"api.x.ai":                                genaiconv.ProviderNameXAI,
		"mine.elb.amazonaws.com":                  "unknown",
	} {
		p, reader := metered(t, pool.Config{Transport: alwaysOK{}})
		post(t, p, "https://"+host+"/v1/embeddings")
		m := metricsOf(t, reader)[callDuration]
		assert.Contains(t, totalsBy[float64](m, "gen_ai.provider.name"), string(want))
		assert.Contains(t, totalsBy[float64](m, "gen_ai.operation.name"), string(genaiconv.OperationNameEmbeddings))
	}

	p, reader := metered(t, pool.Config{}, attribute.String("gen_ai.provider.name", "mine"))
	ask(t, p, "m")
	assert.Contains(t, totalsBy[float64](metricsOf(t, reader)[callDuration], "gen_ai.provider.name"), "mine")
}

func TestEachCallIsTimedOnceUnderItsOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failures := 0
		p, reader := metered(t, pool.Config{})
		require.NoError(t, p.Reconfigure(pool.Config{Adaptive: pool.Fixed, ConcurrencyLimit: 1, Retry: retry.Policy{MaxRetries: retry.None}, OnEvent: func(e pool.Event) {
			if e.Kind == pool.CallFailed {
				failures++
			}
		}}))
		call := func(ctx context.Context, takes time.Duration, err error) {
			_ = p.Do(ctx, pool.Call{}, func(ctx context.Context, _ pool.Endpoint) (pool.Reply, error) {
				time.Sleep(takes)
				if ctx.Err() != nil {
					return pool.Reply{}, ctx.Err()
				}
				return pool.Reply{}, err
			})
		}

		go call(t.Context(), 10*time.Second, nil)
		synctest.Wait()
		call(pool.WithMaxQueueTime(t.Context(), 4*time.Second), 0, nil)
		call(t.Context(), time.Second, &retry.StatusError{Status: http.StatusBadRequest}) // after 6 s in the queue
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		call(ctx, 2*time.Second, nil)
		call(t.Context(), 3*time.Second, &retry.StatusError{Status: http.StatusBadGateway})
		require.NoError(t, p.Close())
		call(t.Context(), 0, nil)

		metrics := metricsOf(t, reader)
		assert.Equal(t, map[string]total{"": {1, 10}, "shed": {2, 4}, "fatal": {1, 7}, "abandoned": {1, 2}, "overloaded": {1, 3}},
			totalsBy[float64](metrics[callDuration], "error.type"))
		assert.Equal(t, map[string]total{"": {1, 10}, "fatal": {1, 1}, "abandoned": {1, 2}, "overloaded": {1, 3}},
			totalsBy[float64](metrics["llmpace.attempt.duration"], "error.type"))
		assert.Equal(t, map[string]total{"": {4, 6}}, totalsBy[float64](metrics["llmpace.queue.duration"], "error.type"))
		assert.Subset(t, collect(t, reader), map[string]float64{
			"llmpace.calls outcome=failed":             5,
			"llmpace.outcomes outcome=answered":        1,
			"llmpace.outcomes outcome=interrupted":     0,
			"llmpace.outcomes outcome=shed":            2,
			"llmpace.outcomes outcome=abandoned":       1,
			"llmpace.outcomes outcome=rejected":        1,
			"llmpace.outcomes outcome=provider_failed": 1,
		})
		assert.Equal(t, 5, failures, "for OnEvent")
	})
}

func TestCallsDurationCoversItsRetries(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, reader := metered(t, pool.Config{})
		start := time.Now()
		var err error = &retry.StatusError{Status: http.StatusBadGateway}
		require.NoError(t, p.Do(t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) {
			defer func() { err = nil }()
			time.Sleep(time.Second)
			return pool.Reply{Usage: tokens.Usage{Input: 7, Output: 5}}, err
		}))

		metrics := metricsOf(t, reader)
		assert.Equal(t, map[string]total{"": {1, time.Since(start).Seconds()}}, totalsBy[float64](metrics[callDuration], "error.type"))
		assert.Equal(t, map[string]total{"": {1, 1}, "overloaded": {1, 1}}, totalsBy[float64](metrics["llmpace.attempt.duration"], "error.type"))
		assert.Equal(t, map[string]total{"input": {1, 7}, "output": {1, 5}}, totalsBy[int64](metrics["gen_ai.client.token.usage"], "gen_ai.token.type"))
	})
}

func TestHistogramsHaveBoundedSeries(t *testing.T) {
	p, reader := metered(t, pool.Config{Transport: alwaysOK{}})
	for i := range 300 {
		post(t, p, fmt.Sprintf("https://%d.test:%[1]d/v1/chat/completions", 1000+i))
	}

	m := metricsOf(t, reader)[callDuration]
	assert.Len(t, m.Data.(metricdata.Histogram[float64]).DataPoints, 101)
	assert.EqualValues(t, 200, totalsBy[float64](m, "gen_ai.request.model")["other"].count)
}

func TestEndpointThatKeepsMovingHasBoundedSeries(t *testing.T) {
	p, reader := metered(t, pool.Config{})
	for i := range 400 {
		require.NoError(t, p.Reconfigure(named("main", fmt.Sprintf("https://%d.test", i))))
		ask(t, p, "m")
	}
	servers := totalsBy[float64](metricsOf(t, reader)[callDuration], "server.address")
	assert.Len(t, servers, 300+1)
	assert.EqualValues(t, 100, servers[""].count)
}

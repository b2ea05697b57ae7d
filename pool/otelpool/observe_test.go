package otelpool_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	sdk "go.opentelemetry.io/otel/sdk/metric"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/otelpool"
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

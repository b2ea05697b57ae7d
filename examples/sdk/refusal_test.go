package sdk_test

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/anthropics/anthropic-sdk-go/v2"
	anthropicoption "github.com/anthropics/anthropic-sdk-go/v2/option"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/azure"
	"github.com/openai/openai-go/v3/option"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func askOpenAIOnce(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	sdk := openai.NewClient(option.WithMaxRetries(0), option.WithHTTPClient(client), option.WithBaseURL(url+"/v1"), option.WithAPIKey(key))
	return chat(ctx, sdk, stream)
}

func askAzureOnce(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	sdk := openai.NewClient(option.WithMaxRetries(0), option.WithHTTPClient(client), azure.WithEndpoint(url, apiVersion), azure.WithAPIKey(key))
	return chat(ctx, sdk, stream)
}

func askAnthropicOnce(ctx context.Context, client *http.Client, url string, stream bool) (string, error) {
	sdk := anthropic.NewClient(anthropicoption.WithMaxRetries(0),
		anthropicoption.WithHTTPClient(client), anthropicoption.WithBaseURL(url), anthropicoption.WithAPIKey(key))
	return message(ctx, sdk, stream)
}

// refuse has a full pool refuse a call of c, and checks that the error comes
// through. It returns how long that took, and how many refusals the pool counted.
func refuse(t *testing.T, c caller) (took time.Duration, refusals int64) {
	_, api := c.provider(fake.Config{})
	p := newPool(t, pool.Config{RPM: 1, MaxQueueTime: pool.NoWait, Transport: inMemory(t, api)})
	_, err := c.call(t, p, anywhere)
	require.NoError(t, err)

	start := time.Now()
	_, err = c.call(t, p, anywhere)
	if c.hidesErrors {
		assert.EqualError(t, err, "network error: failed to reach API server")
	} else {
		assert.ErrorIs(t, err, pool.ErrBusy)
		assert.ErrorAs(t, err, new(*pool.BusyError))
	}
	return time.Since(start), p.Stats().Outcomes.Shed
}

func TestARefusalComesThroughAtOnceAndCountsOnce(t *testing.T) {
	eachInFakeTime(t, func(t *testing.T, c caller) {
		if c.askOnce != nil {
			c.ask = c.askOnce
		}
		took, refusals := refuse(t, c)
		assert.Zero(t, took)
		assert.EqualValues(t, 1, refusals)
	})
}

func TestARefusalComesThroughAnSDKsOwnRetries(t *testing.T) {
	const mostTries = 3
	for name, sdk := range sdks {
		if sdk.askOnce != nil {
			inFakeTime(t, name, func(t *testing.T) {
				_, refusals := refuse(t, caller{sdk: sdk})
				assert.LessOrEqual(t, refusals, int64(mostTries))
			})
		}
	}
}

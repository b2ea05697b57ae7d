package sdk_test

import (
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime"
	"github.com/aws/aws-sdk-go-v2/service/bedrockruntime/types"
	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

func writeThrottling(w http.ResponseWriter) {
	writeFrame(w, "exception", "throttlingException", `{"message":%q}`, tooManyRequests)
}

func TestAnExceptionThatOpensABedrockStreamIsRetried(t *testing.T) {
	for name, test := range map[string]struct {
		op    operation
		start func(http.ResponseWriter) // what comes first, with no content
	}{
		"Converse":                    {converse, func(http.ResponseWriter) {}},
		"Converse after messageStart": {converse, writeConverseStart},
		"Invoke":                      {invokeMistral, func(http.ResponseWriter) {}},
		"Invoke after message_start":  {invokeClaude, writeClaudeStart},
	} {
		inFakeTime(t, name, func(t *testing.T) {
			var sends atomic.Int32
			api := bedrockMock(east)(fake.New(fake.Config{}))
			p := newPool(t, pool.Config{Transport: inMemory(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if sends.Add(1) > 1 {
					api.ServeHTTP(w, r)
					return
				}
				test.start(w)
				writeThrottling(w)
			}))})
			assertAnswered(t, 1, func() (string, error) { return askBedrock(test.op)(t.Context(), p.Client(), anywhere, true) })
			assert.EqualValues(t, 2, sends.Load())
			assertRetriedUnseen(t, p)
			assert.EqualValues(t, inputTokens, p.Stats().InputTokens)
		})
	}
}

func TestAnExceptionAfterContentReachesTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPool(t, pool.Config{Transport: inMemory(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			writeConverseStart(w)
			writeFrame(w, "event", "contentBlockDelta", `{"contentBlockIndex":0,"delta":{"text":"Slow"}}`)
			writeThrottling(w)
		}))})
		answer, err := converse(t.Context(), newBedrock(p.Client(), anywhere), "m", true)
		assert.Equal(t, "Slow", answer)
		assert.ErrorAs(t, err, new(*types.ThrottlingException))
		synctest.Wait()
		s := p.Stats()
		assert.Zero(t, s.Retries)
		assert.Zero(t, s.InFlight)
		assert.EqualValues(t, 1, s.Failed)
	})
}

// patient lets every call be signed anew, however many wait and however long.
// By default a call has 3 attempts, and a client about 35 retries in all until some succeed.
func patient(o *bedrockruntime.Options) {
	o.Retryer = retry.NewStandard(func(o *retry.StandardOptions) {
		o.MaxAttempts = 10
		o.RateLimiter = ratelimit.None
	})
}

func TestCallsSignedBeforeThePoolOutlastTheirSignatures(t *testing.T) {
	for name, test := range map[string]struct {
		calls, rpm int
		option     func(*bedrockruntime.Options)
	}{
		"a few, by default":        {20, 2, func(*bedrockruntime.Options) {}},
		"many, with more attempts": {200, 10, patient},
	} {
		inFakeTime(t, name, func(t *testing.T) {
			start := time.Now()
			provider := fake.New(fake.Config{FirstToken: time.Second})
			p := newPool(t, pool.Config{RPM: test.rpm, Transport: inMemory(t, bedrockMock(east)(provider))})
			sdk := newBedrock(p.Client(), anywhere, test.option)
			assertAnswered(t, test.calls, func() (string, error) { return converse(t.Context(), sdk, "m", false) })
			assert.Greater(t, time.Since(start), signatureLife)
			assert.EqualValues(t, test.calls, p.Stats().Lanes[0].Total, "no stale signature is sent")
		})
	}
}

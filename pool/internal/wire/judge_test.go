package wire_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
)

const cutOff = "pool: the rest of this error reply was not kept"

func TestErrorReplyIsJudgedByItsMeaningAndHandedBackWhole(t *testing.T) {
	for name, tc := range map[string]struct {
		status int
		body   string
		want   retry.Class
	}{
		"too fast":       {429, "slow down", retry.RateLimited},
		"no credit":      {429, `{"error":{"code":"insufficient_quota"}}`, retry.QuotaSpent},
		"busy, as 429":   {429, overloaded, retry.RateLimited},
		"busy, as 503":   {503, overloaded, retry.Overloaded},
		"bad key":        {401, "who?", retry.BadCredential},
		"caller's fault": {400, "what?", retry.Fatal},
	} {
		synctest.Test(t, func(t *testing.T) {
			x := chat(t, reply(tc.status, tc.body))

			assert.Equal(t, tc.want, x.result.Class, name)
			assert.NoError(t, x.result.Err, name)
			resp := x.Refusal()
			assert.Equal(t, tc.body, readAll(t, resp.Body), name)
			assert.Equal(t, "false", resp.Header.Get("X-Should-Retry"), name)
		})
	}
}

func TestErrorReplyFreesItsConnectionAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		resp := reply(http.StatusTooManyRequests, "slow down", "Retry-After", "7")
		body := resp.Body.(*source)

		x := chat(t, resp)

		assert.Equal(t, 7*time.Second, x.result.Wait)
		assert.Equal(t, 1, body.closes)
		assert.Equal(t, 1, x.cancels)
	})
}

func TestStalledErrorReplyIsJudgedAfterFiveSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stall := make(pause)
		defer close(stall)
		resp := stream(text("busy"), stall)
		resp.StatusCode = http.StatusServiceUnavailable
		start := time.Now()

		x := chat(t, resp)
		x.Discard()

		assert.Equal(t, 5*time.Second, time.Since(start))
		assert.Equal(t, retry.Overloaded, x.result.Class)
		kept, err := io.ReadAll(x.Refusal().Body)
		assert.Equal(t, "busy", string(kept))
		assert.EqualError(t, err, cutOff)
	})
}

func TestLongErrorReplyIsCutOnlyIfDiscarded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const mebibyte = 1 << 20
		long := strings.Repeat("x", 2*mebibyte)
		kept := chat(t, reply(http.StatusBadGateway, long))
		discarded := chat(t, reply(http.StatusBadGateway, long))

		discarded.Discard()

		assert.Equal(t, len(long), len(readAll(t, kept.Refusal().Body)))
		n, err := io.Copy(io.Discard, discarded.Refusal().Body)
		assert.Equal(t, int64(mebibyte), n)
		assert.EqualError(t, err, cutOff)
	})
}

func TestTransportsErrorIsTheResult(t *testing.T) {
	x := try(t, post(chatURL, prompt), failing(errReset), wire.Aim{})
	x.Discard()

	assert.Equal(t, retry.Overloaded, x.result.Class)
	assert.Equal(t, errReset, x.result.Err)
	assert.Equal(t, 1, x.cancels)
}

func TestTransportThatReturnsNothingIsNotRetried(t *testing.T) {
	x := chat(t, nil)

	assert.Equal(t, retry.Fatal, x.result.Class)
	assert.EqualError(t, x.result.Err, "pool: the transport returned neither a response nor an error")
}

func TestErrorThatOpensA200IsAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for body, resp := range map[string]*http.Response{
			overloaded:             reply(http.StatusOK, overloaded),
			pingEvent + errorEvent: stream(text(pingEvent), text(errorEvent)),
		} {
			x := chat(t, resp)

			assert.Equal(t, retry.Overloaded, x.result.Class, body)
			assert.Equal(t, body, readAll(t, x.Refusal().Body))
		}
	})
}

func TestErrorThatIsNotThisCallsIsNoFailure(t *testing.T) {
	for name, tc := range map[string]struct {
		req  *http.Request
		resp *http.Response
	}{
		"a stored batch": {get("https://home.test/v1/batches/b1"), reply(200, overloaded)},
		"audio":          {post(chatURL, prompt), reply(200, overloaded, "Content-Type", "audio/mpeg")},
		"compressed":     {post(chatURL, prompt), reply(200, overloaded, "Content-Encoding", "br")},
		"not a 200":      {post(chatURL, prompt), reply(202, overloaded)},
	} {
		assert.Equal(t, retry.OK, try(t, tc.req, serving(tc.resp), wire.Aim{}).result.Class, name)
	}
}

func TestLookAheadStopsAtTheFirstContent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stall := make(pause)
		defer close(stall)
		start := time.Now()

		x := chat(t, stream(text(pingEvent), text(contentEvent), stall))

		assert.Equal(t, retry.OK, x.result.Class)
		assert.Zero(t, time.Since(start))
	})
}

func TestBackgroundStreamIsHandedOverAfterThreeSecondsAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		thinking := make(pause)
		start := time.Now()

		x := try(t, post(responsesURL, background), serving(stream(text(pingEvent), thinking, text(contentEvent), text(usageEvent))), wire.Aim{})
		close(thinking)

		assert.Equal(t, 3*time.Second, time.Since(start))
		assert.Equal(t, retry.OK, x.result.Class)
		assert.Equal(t, pingEvent+contentEvent+usageEvent, readAll(t, x.deliver().Body))
	})
}

func TestStreamThatBreaksBeforeAnyContentCanBeRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		resp := stream(text(pingEvent), iotest.ErrReader(errReset))
		body := resp.Body.(*source)

		x := chat(t, resp)

		assert.Equal(t, retry.Overloaded, x.result.Class)
		assert.Equal(t, errReset, x.result.Err)
		assert.False(t, x.result.Unbilled(), "the provider had begun")
		assert.Equal(t, 1, body.closes)
	})
}

func TestDeadlineEndsTheLookAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stall := make(pause)
		defer close(stall)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()

		x := try(t, post(chatURL, prompt).WithContext(ctx), serving(stream(stall)), wire.Aim{})

		assert.Equal(t, time.Second, time.Since(start))
		assert.Equal(t, context.DeadlineExceeded, x.result.Err)
	})
}

type panicking struct{}

func (panicking) Read([]byte) (int, error) { panic("bad reader") }

func TestBodysPanicReachesTheCallersGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		assert.PanicsWithValue(t, "bad reader", func() { chat(t, stream(panicking{})) })
	})
}

func TestLimitsAreAppendedToTheRoomGiven(t *testing.T) {
	var a wire.Attempt
	resp := reply(http.StatusOK, answer, "X-Ratelimit-Limit-Requests", "60")
	a.Send(t.Context(), nil, serving(resp), read(t, post(chatURL, prompt)).Request, wire.Aim{})
	room := make([]headers.Limit, 0, 4)

	limits := a.Judge(room).Limits

	require.Len(t, limits, 1)
	assert.Equal(t, int64(60), limits[0].Limit)
	assert.Same(t, &room[:1][0], &limits[0])
}

func TestResetGivenAsADateAgesDuringTheLookAhead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		thinking := make(pause)
		time.AfterFunc(3*time.Second, func() { close(thinking) })
		resp := stream(thinking, text(contentEvent))
		resp.Header.Set("X-Ratelimit-Reset-Requests", time.Now().Add(10*time.Second).Format(time.RFC3339))
		resp.Header.Set("X-Ratelimit-Reset-Tokens", "10s")

		resets := map[headers.Dimension]time.Duration{}
		for _, limit := range chat(t, resp).result.Limits {
			resets[limit.Dimension] = limit.Reset
		}

		want := map[headers.Dimension]time.Duration{headers.Requests: 7 * time.Second, headers.Tokens: 10 * time.Second}
		assert.Equal(t, want, resets)
	})
}

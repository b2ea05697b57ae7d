package wire_test

import (
	"context"
	"io"
	"net/http"
	"testing"
	"testing/iotest"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// metered is the end of an answer that told its usage.
var metered = wire.End{Usage: tokens.Usage{Input: 7, Output: 2}, HasUsage: true}

func TestHolderIsToldOnceAtTheBodysEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := chat(t, stream(text(contentEvent), text(usageEvent)))
		resp := x.deliver()
		require.Empty(t, x.ends)

		assert.Equal(t, contentEvent+usageEvent, readAll(t, iotest.OneByteReader(resp.Body)))
		assert.Equal(t, []wire.End{metered}, x.ends)

		require.NoError(t, resp.Body.Close())
		x.timeOut()
		synctest.Wait()
		assert.Len(t, x.ends, 1)
	})
}

func TestLastByteEndsABodyOfKnownLength(t *testing.T) {
	x := chat(t, reply(http.StatusOK, answer))
	body := x.deliver().Body

	_, err := io.ReadFull(body, make([]byte, len(answer)-1))
	require.NoError(t, err)
	require.Empty(t, x.ends)
	_, err = io.ReadFull(body, make([]byte, 1))
	require.NoError(t, err)

	assert.Equal(t, []wire.End{metered}, x.ends)
}

func TestUsageIsReadOnlyFromABodyThatCanTellThisCalls(t *testing.T) {
	for name, tc := range map[string]struct {
		req  *http.Request
		kind string
		want wire.End
	}{
		"JSON":           {post(chatURL, prompt), "application/json", metered},
		"binary frames":  {post(chatURL, prompt), "application/vnd.amazon.eventstream", metered},
		"audio":          {post(chatURL, prompt), "audio/mpeg", wire.End{}},
		"a stored reply": {get("https://home.test/v1/responses/r1"), "application/json", wire.End{}},
	} {
		x := try(t, tc.req, serving(reply(http.StatusOK, answer, "Content-Type", tc.kind)), wire.Aim{})

		assert.Equal(t, answer, readAll(t, x.deliver().Body), name)
		assert.Equal(t, []wire.End{tc.want}, x.ends, name)
	}
}

func TestClosingEarlyIsNoFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		resp := stream(text(contentEvent), text(usageEvent))
		src := resp.Body.(*source)
		x := chat(t, resp)
		body := x.deliver().Body

		require.NoError(t, body.Close())
		require.NoError(t, body.Close())

		assert.Equal(t, []wire.End{{Interrupted: true}}, x.ends)
		assert.Equal(t, 1, src.closes)
		assert.Equal(t, 1, x.cancels)
	})
}

// failure returns how the provider spoiled the one body that has ended.
func (x *exchange) failure(t *testing.T) *wire.Result {
	t.Helper()
	require.Len(t, x.ends, 1)
	require.NotNil(t, x.ends[0].Failure)
	return x.ends[0].Failure
}

func TestErrorAfterContentIsPassedOnAndReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := chat(t, stream(text(contentEvent), text(errorEvent)))
		require.Equal(t, retry.OK, x.result.Class)

		assert.Equal(t, contentEvent+errorEvent, readAll(t, x.deliver().Body))
		assert.Equal(t, retry.Overloaded, x.failure(t).Class)
	})
}

func TestErrorThatStraddlesTheLookAheadsEndIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		slow := make(pause)
		cut := len(`data: {"err`)
		x := try(t, post(responsesURL, background), serving(stream(text(errorEvent[:cut]), slow, text(errorEvent[cut:]))), wire.Aim{})
		require.Equal(t, retry.OK, x.result.Class)

		close(slow)

		assert.Equal(t, errorEvent, readAll(t, x.deliver().Body))
		assert.Equal(t, retry.Overloaded, x.failure(t).Class)
	})
}

func TestStreamThatBreaksAfterContentIsTheProvidersFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := chat(t, stream(text(contentEvent), iotest.ErrReader(errReset)))

		_, err := io.ReadAll(x.deliver().Body)

		assert.Equal(t, errReset, err)
		assert.Equal(t, retry.Overloaded, x.failure(t).Class)
		assert.Equal(t, errReset, x.failure(t).Err)
	})
}

func TestAttemptsTimeOutEndsAnUnreadBodyAsAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := chat(t, stream(text(contentEvent)))
		x.deliver()

		x.timeOut()
		synctest.Wait()

		assert.Equal(t, retry.Overloaded, x.failure(t).Class)
	})
}

func TestCallerThatLeavesEndsItsBodyWithNoFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, leave := context.WithCancel(t.Context())
		x := try(t, post(chatURL, prompt).WithContext(ctx), serving(stream(text(contentEvent))), wire.Aim{})
		x.deliver()

		leave()
		synctest.Wait()

		assert.Equal(t, []wire.End{{Interrupted: true}}, x.ends)
	})
}

func TestStreamClosedAfterItsLastEventIsNotInterrupted(t *testing.T) {
	for _, last := range []string{usageEvent, "data: [DONE]\n\n"} {
		synctest.Test(t, func(t *testing.T) {
			x := chat(t, stream(text(contentEvent), text(last)))
			body := x.deliver().Body

			_, err := io.ReadFull(body, make([]byte, len(contentEvent+last)))
			require.NoError(t, err)
			require.NoError(t, body.Close())

			require.Len(t, x.ends, 1)
			assert.False(t, x.ends[0].Interrupted, last)
		})
	}
}

func TestReplyWithoutABodyEndsAtOnce(t *testing.T) {
	for status, want := range map[int]wire.End{
		http.StatusNoContent: {},
		http.StatusFound:     {Unbilled: true},
	} {
		x := chat(t, &http.Response{StatusCode: status})

		assert.Equal(t, http.NoBody, x.deliver().Body)
		assert.Equal(t, []wire.End{want}, x.ends)
		assert.Equal(t, 1, x.cancels)
	}
}

func TestRedirectWithABodyIsUnbilled(t *testing.T) {
	x := chat(t, reply(http.StatusFound, "moved"))

	readAll(t, x.deliver().Body)

	assert.Equal(t, []wire.End{{Unbilled: true}}, x.ends)
}

func TestSwitchedConnectionIsHandedOverBare(t *testing.T) {
	resp := reply(http.StatusSwitchingProtocols, "frames")
	conn := resp.Body
	x := chat(t, resp)

	assert.Same(t, conn, x.deliver().Body)
	assert.Equal(t, []wire.End{{}}, x.ends)
}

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

	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

const mostKept = 32 << 20

func readError(req *http.Request) error {
	var r wire.Request
	defer r.Close()
	err := r.Read(req, new(wire.Settings), new(wire.Description))
	return err
}

func TestEveryAttemptSendsTheBodyThatWasRead(t *testing.T) {
	body := &source{Reader: text(prompt)}
	req := post(chatURL, "")
	req.Body = body
	req.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(text("stale")), nil }
	r := read(t, req)

	for range 2 {
		out := outgoing(t, r, wire.Aim{})
		assert.Equal(t, prompt, readAll(t, out.Body))
		assert.Equal(t, int64(len(prompt)), out.ContentLength)

		again, err := out.GetBody()
		require.NoError(t, err)
		assert.Equal(t, prompt, readAll(t, again))
	}
	assert.Equal(t, 1, body.closes)
}

func TestEmptyBodyIsSentAsNone(t *testing.T) {
	assert.Equal(t, http.NoBody, outgoing(t, read(t, post(chatURL, "")), wire.Aim{}).Body)
	assert.Nil(t, outgoing(t, read(t, get(chatURL)), wire.Aim{}).Body)
}

func TestTransportMayReadTheBodyAfterTheCallHasEnded(t *testing.T) {
	var r wire.Request
	err := r.Read(post(chatURL, prompt), new(wire.Settings), new(wire.Description))
	require.NoError(t, err)
	out := outgoing(t, request{Request: &r}, wire.Aim{})

	r.Close()
	read(t, post(chatURL, strings.Repeat("x", len(prompt)))) // would reuse a buffer that was let go

	assert.Equal(t, prompt, readAll(t, out.Body))
}

func TestBodyIsGoneOnceItsLastUserHasClosedIt(t *testing.T) {
	var r wire.Request
	err := r.Read(post(chatURL, prompt), new(wire.Settings), new(wire.Description))
	require.NoError(t, err)
	out := outgoing(t, request{Request: &r}, wire.Aim{})

	r.Close()
	require.NoError(t, out.Body.Close())

	_, err = out.Body.Read(make([]byte, 1))
	assert.ErrorIs(t, err, http.ErrBodyReadAfterClose)
	_, err = out.GetBody()
	assert.EqualError(t, err, "pool: the call has ended")
}

func TestBodyThatBreaksOffIsAnError(t *testing.T) {
	body := &source{Reader: iotest.ErrReader(errReset)}
	req := post(chatURL, "")
	req.Body = body

	assert.ErrorIs(t, readError(req), errReset)
	assert.Equal(t, 1, body.closes)
}

func TestBodyOfTheWrongLengthIsAnError(t *testing.T) {
	req := post(chatURL, "{}")
	req.ContentLength = 5

	assert.EqualError(t, readError(req), "pool: the request has ContentLength 5 and a body of 2 bytes")
}

func TestStalledBodyDoesntOutlastItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		req := post(chatURL, prompt).WithContext(ctx)
		req.Body, _ = io.Pipe()

		assert.ErrorIs(t, readError(req), context.DeadlineExceeded)
	})
}

func TestHugeBodyOfUnknownLengthIsSentWholeAndOnce(t *testing.T) {
	huge := strings.Repeat("x", mostKept) + "and more"
	req := post(chatURL, huge)
	req.ContentLength = -1

	r := read(t, req)

	assert.True(t, r.Pinned)
	assert.Equal(t, tokens.Media, r.Input)
	sent := readAll(t, outgoing(t, r, wire.Aim{}).Body)
	assert.True(t, sent == huge, "sent %d bytes of %d", len(sent), len(huge)) // Equal would print both
	assert.True(t, isLast(t, r))
}

// isLast reports whether r could not be sent again after a dropped connection.
func isLast(t *testing.T, r request) bool {
	var a wire.Attempt
	a.Send(t.Context(), nil, failing(errReset), r.Request, wire.Aim{})
	return a.Judge(nil).Last
}

// upload returns a request whose stated length is too large to keep.
func upload(body io.ReadCloser, getBody func() (io.ReadCloser, error)) *http.Request {
	req := post(chatURL, "")
	req.ContentLength = mostKept + 1
	req.Body = body
	req.GetBody = getBody
	return req
}

func TestHugeBodyIsSentAgainFromGetBody(t *testing.T) {
	again := func() (io.ReadCloser, error) { return io.NopCloser(text("second")), nil }

	r := read(t, upload(io.NopCloser(text("first")), again))

	assert.Equal(t, "first", readAll(t, outgoing(t, r, wire.Aim{}).Body))
	assert.Equal(t, "second", readAll(t, outgoing(t, r, wire.Aim{}).Body))
	assert.False(t, isLast(t, r))
}

func TestAttemptWithoutItsBodyIsUnsent(t *testing.T) {
	r := read(t, upload(io.NopCloser(text("first")), func() (io.ReadCloser, error) { return nil, errReset }))
	outgoing(t, r, wire.Aim{})

	var second wire.Attempt
	second.Send(t.Context(), nil, serving(reply(http.StatusOK, answer)), r.Request, wire.Aim{})

	want := wire.Result{Verdict: retry.Verdict{Class: retry.Fatal}, Err: errReset, Unsent: true}
	assert.Equal(t, want, second.Judge(nil))
}

func TestHugeBodyThatIsNeverSentIsClosed(t *testing.T) {
	body := &source{Reader: text("first")}
	var r wire.Request
	err := r.Read(upload(body, nil), new(wire.Settings), new(wire.Description))
	require.NoError(t, err)

	r.Close()

	assert.Equal(t, 1, body.closes)
}

package payload_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/wire/payload"
)

const mostKept = 32 << 20

var errReset = errors.New("connection reset")

func post(ctx context.Context, body io.Reader) *http.Request {
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, "https://a.test", body)
	return req
}

func read(t *testing.T, req *http.Request, need payload.Need) *payload.Payload {
	t.Helper()
	p := new(payload.Payload)
	require.NoError(t, p.Read(req, need))
	return p
}

// attempt returns a copy of req as a transport would get it.
func attempt(p *payload.Payload, req *http.Request) *http.Request {
	out := *req
	_ = p.Attach(&out, new(payload.Reader))
	return &out
}

func sent(body io.ReadCloser) string {
	defer body.Close()
	data, _ := io.ReadAll(body)
	return string(data)
}

func Example() {
	req := post(context.Background(), strings.NewReader("hello"))
	var p payload.Payload
	defer p.Close()
	if err := p.Read(req, payload.Wanted); err == nil {
		fmt.Println(sent(attempt(&p, req).Body), sent(attempt(&p, req).Body))
	}
	// Output: hello hello
}

func TestBodyLastsUntilItsLastUserHasClosedIt(t *testing.T) {
	req := post(t.Context(), strings.NewReader("hello"))
	p := read(t, req, payload.Wanted)
	out := attempt(p, req)
	p.Close()

	again, err := out.GetBody()
	require.NoError(t, err)
	assert.Equal(t, "hello", sent(out.Body))
	assert.Equal(t, "hello", sent(again))
	_, err = out.GetBody()
	require.Error(t, err)
	_, err = again.Read(make([]byte, 1))
	assert.ErrorIs(t, err, http.ErrBodyReadAfterClose)
}

func TestBodyThatIsNotWhatItSaysIsAnError(t *testing.T) {
	short := post(t.Context(), strings.NewReader("hello"))
	short.ContentLength = 9
	assert.ErrorContains(t, new(payload.Payload).Read(short, payload.Wanted), "ContentLength 9")
	assert.ErrorIs(t, new(payload.Payload).Read(post(t.Context(), iotest.ErrReader(errReset)), payload.Wanted), errReset)
}

func TestTrailersKeepABodyInChunks(t *testing.T) {
	req := post(t.Context(), io.MultiReader(strings.NewReader("hello")))
	p := read(t, req, payload.Wanted)
	assert.EqualValues(t, 5, attempt(p, req).ContentLength)

	req.Trailer = http.Header{"X-Sum": {"1"}}
	out := attempt(p, req)
	payload.Replace(out, []byte("other"))
	assert.EqualValues(t, -1, out.ContentLength)
	assert.Equal(t, "other", sent(out.Body))
}

func TestOpenBodyIsSentAsItComesAndCanStartOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		req, start := post(t.Context(), r), time.Now()
		p := read(t, req, payload.Optional)
		assert.Equal(t, 50*time.Millisecond, time.Since(start))
		assert.True(t, p.Streamed() && p.Open())

		first := attempt(p, req).Body
		go func() { _, _ = io.WriteString(w, "one ") }()
		_, err := io.ReadFull(first, make([]byte, 4))
		require.NoError(t, err)
		time.AfterFunc(time.Second, func() { _ = first.Close() })
		_, err = first.Read(make([]byte, 1))
		require.ErrorIs(t, err, http.ErrBodyReadAfterClose)

		require.True(t, p.Repeatable())
		second := attempt(p, req).Body
		p.Close()
		go func() {
			_, _ = io.WriteString(w, "two")
			_ = w.Close()
		}()
		assert.Equal(t, "one two", sent(second))
		_, err = w.Write(nil)
		assert.ErrorIs(t, err, io.ErrClosedPipe)
	})
}

func TestDocumentThatHasBegunIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		go func() {
			_, _ = io.WriteString(w, `{"model":`)
			time.Sleep(time.Minute + time.Millisecond)
			_, _ = io.WriteString(w, `"m"}`)
			_ = w.Close()
		}()
		assert.JSONEq(t, `{"model":"m"}`, string(read(t, post(t.Context(), r), payload.Wanted).Bytes()))
	})
}

func TestHugeBodyIsSentAgainOnlyFromGetBody(t *testing.T) {
	huge := strings.Repeat("x", mostKept) + strings.Repeat("y", 100_000)
	known := post(t.Context(), strings.NewReader(huge))
	once := post(t.Context(), strings.NewReader(huge))
	once.GetBody = nil
	for req, again := range map[*http.Request]bool{known: true, once: false, post(t.Context(), io.MultiReader(strings.NewReader(huge))): false} {
		p := read(t, req, payload.Wanted)
		assert.Nil(t, p.Bytes())
		assert.Equal(t, len(huge), len(sent(attempt(p, req).Body))) //nolint:testifylint // Len would print it.
		assert.Equal(t, again, p.Repeatable())
		if again {
			assert.Equal(t, len(huge), len(sent(attempt(p, req).Body))) //nolint:testifylint // Likewise.
		}
		p.Close()
	}
}

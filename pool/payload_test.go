package pool_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func TestBodyIsReplayedByteForByte(t *testing.T) {
	large := strings.Repeat("x", 32<<20+1)
	cases := map[string]struct {
		body   string
		change func(*http.Request)
		sends  int
	}{
		"with GetBody":    {hello, func(*http.Request) {}, 2},
		"without":         {hello, func(r *http.Request) { r.GetBody, r.ContentLength = nil, 0 }, 2},
		"stale GetBody":   {hello, func(r *http.Request) { r.GetBody = newPost(r.Context(), chatURL, "stale").GetBody }, 2},
		"empty":           {"", func(r *http.Request) { r.Body = io.NopCloser(r.Body) }, 2},
		"at the limit":    {large[1:], func(r *http.Request) { r.GetBody = nil }, 2},
		"large":           {large, func(*http.Request) {}, 2},
		"large, only one": {large, func(r *http.Request) { r.GetBody, r.ContentLength = nil, -1 }, 1},
	}
	for name, c := range short.Sample(t, cases, "with GetBody", "without", "stale GetBody", "empty") {
		t.Run(name, func(t *testing.T) {
			run(t, pool.Config{}, when(firstN(1), always(503, broken)), func(t *testing.T, r *rig) {
				req, closed := newPost(t.Context(), chatURL, c.body), 0
				c.change(req)
				req.Body = readCloser{req.Body, func() error { closed++; return nil }}
				do(r, req)
				require.Len(t, r.sends(), c.sends)
				for _, s := range r.sends() {
					assert.True(t, s.body == c.body)
				}
				assert.Equal(t, 1, closed)
			})
		})
	}
}

func TestTransportMayReadTheBodyLateOrAgain(t *testing.T) {
	var late []io.ReadCloser
	var last *http.Request
	p := newPool(t, pool.Config{Transport: transportFunc(func(req *http.Request) (*http.Response, error) {
		again, err := req.GetBody()
		require.NoError(t, err)
		late, last = append(late, req.Body, again), req
		return ok()
	})})
	do(p, newPost(t.Context(), chatURL, "first"))
	do(p, newPost(t.Context(), chatURL, "other"))
	for i, body := range late {
		assert.NoError(t, iotest.TestReader(body, []byte([]string{"first", "other"}[i/2])))
		assert.NoError(t, body.Close())
		_, err := body.Read(make([]byte, 1))
		assert.Error(t, err)
	}
	_, err := last.GetBody()
	assert.Error(t, err)
}

func TestBadRequestBodyIsAnErrorAndIsClosed(t *testing.T) {
	run(t, pool.Config{}, nil, func(t *testing.T, r *rig) {
		mine := errors.New("disk")
		req := newPost(t.Context(), chatURL, hello)
		req.Body = io.NopCloser(iotest.ErrReader(mine))
		assert.ErrorIs(t, do(r, req).err, mine)

		req = newPost(t.Context(), chatURL, hello)
		req.ContentLength++
		assert.ErrorContains(t, do(r, req).err, "ContentLength")

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		stalled, _ := io.Pipe()
		req, _ = http.NewRequestWithContext(ctx, http.MethodPost, chatURL, stalled)
		assert.ErrorIs(t, do(r, req).err, context.DeadlineExceeded)
	})
}

func TestReplyWithoutABodyHoldsNoSlot(t *testing.T) {
	upgraded := readCloser{strings.NewReader(""), func() error { return nil }}
	for _, resp := range []*http.Response{{StatusCode: 204}, {StatusCode: 101, Body: &upgraded}} {
		run(t, pool.Config{}, func(sent) (*http.Response, error) { return resp, nil }, func(t *testing.T, r *rig) {
			got, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
			require.NoError(t, err)
			assert.True(t, got.Body == http.NoBody || got.Body == &upgraded)
		})
	}
}

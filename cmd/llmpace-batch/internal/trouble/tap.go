package trouble

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/reach"
	"github.com/llmpace/llmpace/retry"
)

// mostOfSuccess holds an error that comes as a success. It is small, since the start
// of every answer is copied.
const mostOfSuccess = 2 << 10

// A Tap counts the attempts that fail under the pool. It may retry them for minutes,
// or move them to another endpoint, and no result would tell why.
type Tap struct {
	Transport http.RoundTripper
	Keys      []string // to hide
	Tally     *Tally
	Endpoint  *reach.Endpoint // is told how each attempt ends
}

type bodyKey struct{}

// WithBody returns the context for a request, so that a [Tap] can hide its prompt.
func WithBody(ctx context.Context, body []byte) context.Context {
	return context.WithValue(ctx, bodyKey{}, body)
}

func bodyOf(req *http.Request) []byte {
	body, _ := req.Context().Value(bodyKey{}).([]byte)
	return body
}

// RoundTrip sends req. The attempt is judged when its reply is read or closed.
func (t *Tap) RoundTrip(req *http.Request) (*http.Response, error) {
	t.Endpoint.Begin()
	resp, err := t.Transport.RoundTrip(req)
	if err != nil {
		t.broke(req, err)
		t.Endpoint.End()
		return nil, err
	}
	body := &tappedBody{ReadCloser: resp.Body, most: message.MostRead}
	if IsSuccess(resp.StatusCode) {
		body.most = mostOfSuccess
	}
	body.atEnd = func(start []byte, err error) {
		t.replied(req, resp, start, err)
		t.Endpoint.End()
	}
	resp.Body = body
	return resp, nil
}

func (t *Tap) broke(req *http.Request, err error) {
	if !errors.Is(context.Cause(req.Context()), context.Canceled) {
		t.Tally.addAttempt(req.URL.Host, OfError(NoReply, err, bodyOf(req), t.Keys))
	}
}

// replied takes in the start of a reply, and the error that cut it short, if any.
func (t *Tap) replied(req *http.Request, resp *http.Response, start []byte, err error) {
	failed := resp.StatusCode >= http.StatusBadRequest || IsSuccess(resp.StatusCode) && HoldsError(start)
	if !failed {
		t.Endpoint.Served()
		if err != nil {
			t.broke(req, CutShort(err))
		}
		return
	}
	tr := OfReply(resp, start, bodyOf(req), t.Keys)
	t.Tally.addAttempt(req.URL.Host, tr)
	switch {
	case tr.Is(retry.BadCredential):
		t.Endpoint.RefusedKey(tr.text, tr.advice())
	case tr.refusesModel():
		t.Endpoint.RefusedModel(gjson.GetBytes(bodyOf(req), "model").Str, tr.text, tr.advice())
	default:
		t.Endpoint.Served()
	}
}

// CutShort words the error that ended the body of a reply.
func CutShort(err error) error { return fmt.Errorf("reading the reply: %w", err) }

// A tappedBody hands over its start once it has been read to its end, or closed.
type tappedBody struct {
	io.ReadCloser
	most int

	mu    sync.Mutex // a time-out closes a body while it is being read
	start []byte
	atEnd func(start []byte, err error) // nil once it has been called
}

func (b *tappedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.mu.Lock()
	b.start = append(b.start, p[:min(n, b.most-len(b.start))]...)
	b.mu.Unlock()
	if errors.Is(err, io.EOF) {
		b.end(nil)
	} else if err != nil {
		b.end(err)
	}
	return n, err
}

func (b *tappedBody) Close() error {
	b.end(nil)
	return b.ReadCloser.Close()
}

func (b *tappedBody) end(err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.atEnd != nil {
		b.atEnd(b.start, err)
	}
	b.atEnd = nil
	b.start = nil
}

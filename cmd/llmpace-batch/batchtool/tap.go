package batchtool

import (
	"context"
	"errors"
	"io"
	"net/http"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/message"
	"github.com/llmpace/llmpace/retry"
)

// A tap counts the attempts that fail under the pool. It may retry them for minutes,
// or move them to another endpoint, and no result would tell why.
type tap struct {
	transport http.RoundTripper
	secrets   secrets
	tally     *tally
}

// bodyKey is the key of a request's body in its context, so that it can be hidden.
type bodyKey struct{}

func (t *tap) RoundTrip(req *http.Request) (*http.Response, error) {
	asked, _ := req.Context().Value(bodyKey{}).([]byte)
	resp, err := t.transport.RoundTrip(req)
	if err != nil {
		if !errors.Is(context.Cause(req.Context()), context.Canceled) {
			t.tally.addAttempt(req.URL.Host, t.secrets.errorTrouble(noReply, err, asked))
		}
		return nil, err
	}
	if resp.StatusCode >= http.StatusBadRequest {
		resp.Body = &tappedBody{ReadCloser: resp.Body, atEnd: func(body []byte) {
			// Being told to slow down is how the pool finds a limit, and is no news.
			if class := classify(resp, body); class != retry.RateLimited {
				t.tally.addAttempt(req.URL.Host, t.secrets.replyTrouble(class.String(), resp.StatusCode, body, asked))
			}
		}}
	}
	return resp, nil
}

// A tappedBody hands over its start once it has been read to its end.
type tappedBody struct {
	io.ReadCloser
	start []byte
	atEnd func(start []byte)
}

func (b *tappedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.start = append(b.start, p[:min(n, message.MostRead-len(b.start))]...)
	if err != nil && b.atEnd != nil {
		b.atEnd(b.start)
		b.atEnd = nil
	}
	return n, err
}

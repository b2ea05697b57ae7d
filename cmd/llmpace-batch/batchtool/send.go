package batchtool

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/trouble"
	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
)

const (
	mebibyte = 1 << 20

	// maxReply bounds what a broken provider can make us hold.
	maxReply = 128 * mebibyte
)

// A sender turns requests into records.
type sender struct {
	client  *http.Client
	secrets secrets
}

// send returns the reply to r, if there was one, and why it is no answer.
func (s *sender) send(ctx context.Context, r request) (*response, error) {
	ctx = trouble.WithBody(ctx, r.body)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, r.path, bytes.NewReader(r.body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := s.client.Do(req)
	if r.failed && errors.Is(err, limiter.ErrTooLarge) {
		return nil, batch.Expected(err)
	} else if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	return s.receive(r, resp)
}

func (s *sender) receive(r request, resp *http.Response) (*response, error) {
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReply+1))
	body = bytes.ToValidUTF8(body, []byte("\ufffd"))
	fail := func(message string) *failure {
		tr := trouble.OfReply(resp, body, r.body, s.secrets)
		info, _ := pool.InfoOf(resp)
		tr.Endpoint = info.Endpoint
		return &failure{Code: tr.Code, Message: message, trouble: tr}
	}
	switch {
	case !trouble.IsSuccess(resp.StatusCode):
		f := fail("the provider answered " + resp.Status)
		err = f
		// Bad items come together in a second run, and must not stop it short of the rest.
		if r.failed && (f.trouble.Is(retry.Fatal) || f.trouble.Is(retry.TooLarge)) {
			err = batch.Expected(err)
		}
	case err != nil:
		return nil, trouble.CutShort(err)
	case len(body) > maxReply:
		return nil, s.failure(trouble.BadReply, fmt.Errorf("the reply is over %d MiB", maxReply/mebibyte), r)
	case !json.Valid(body):
		err = fail("the reply is not JSON")
	case trouble.HoldsError(body):
		err = fail("the provider answered " + resp.Status + ", but with an error")
	case !isComposite(body):
		err = fail("the reply is not a JSON object or array")
	}
	if err != nil {
		body = []byte(s.secrets.hide(string(body)))
		if !json.Valid(body) {
			body, _ = json.Marshal(string(body)) // a string always marshals
		}
	}
	return &response{resp.StatusCode, resp.Header.Get("X-Request-Id"), body}, err
}

// isComposite reports whether valid JSON is an object or an array, as every answer is.
func isComposite(body []byte) bool {
	first := bytes.TrimSpace(body)[0]
	return first == '{' || first == '['
}

func (s *sender) record(r request, resp *response, err error) *record {
	rec := &record{ID: recordID(r.mark), CustomID: r.id, Response: resp}
	if err == nil || errors.As(err, &rec.Error) {
		return rec
	}
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	code := trouble.NoReply
	if e, ok := errors.AsType[*pool.UnavailableError](err); ok {
		code = e.Class.String()
	} else if errors.Is(err, limiter.ErrTooLarge) {
		code = retry.TooLarge.String()
	}
	rec.Error = s.failure(code, err, r)
	return rec
}

func (s *sender) failure(code string, err error, r request) *failure {
	return &failure{Code: code, Message: s.secrets.hide(err.Error()), trouble: trouble.OfError(code, err, r.body, s.secrets)}
}

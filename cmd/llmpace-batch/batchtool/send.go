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
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/batch"
	"github.com/llmpace/llmpace/retry"
)

const (
	mebibyte = 1 << 20

	// maxReply bounds what a broken provider can make us hold.
	maxReply = 128 * mebibyte

	// minSecret is the length of the shortest key to hide. A shorter one is a
	// placeholder such as "none", and hiding it would garble messages.
	minSecret = 8
)

// A sender turns requests into records.
type sender struct {
	client *http.Client
	hide   *strings.Replacer
}

func newSender(p *pool.Pool, endpoints []pool.Endpoint) *sender {
	// Providers quote a key that they refuse.
	var pairs []string
	hide := func(secret string) {
		if words := strings.Fields(secret); len(words) > 0 && len(words[len(words)-1]) >= minSecret {
			pairs = append(pairs, words[len(words)-1], "[hidden]")
		}
	}
	for _, e := range endpoints {
		hide(e.APIKey)
		for name, value := range e.Headers {
			name = strings.ToLower(name)
			if strings.Contains(name, "auth") || strings.Contains(name, "key") || strings.Contains(name, "token") {
				hide(value)
			}
		}
	}
	return &sender{client: p.Client(), hide: strings.NewReplacer(pairs...)}
}

// send returns the reply to r, if there was one, and why it is no answer.
func (s *sender) send(ctx context.Context, r request) (*response, error) {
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
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxReply+1))
	body = bytes.ToValidUTF8(body, []byte("\ufffd"))
	switch {
	case !isSuccess(resp.StatusCode):
		class := retry.Classify(max(resp.StatusCode, http.StatusBadRequest), resp.Header, body, time.Now()).Class
		err = &failure{class.String(), "the provider answered " + resp.Status}
		// Bad items come together in a second run, and must not stop it short of the rest.
		if r.failed && (class == retry.Fatal || class == retry.TooLarge) {
			err = batch.Expected(err)
		}
	case err != nil:
		return nil, fmt.Errorf("reading the reply: %w", err)
	case len(body) > maxReply:
		return nil, &failure{"bad_reply", fmt.Sprintf("the reply is over %d MiB", maxReply/mebibyte)}
	case !json.Valid(body):
		err = &failure{"bad_reply", "the reply is not JSON"}
	case holdsError(body):
		err = &failure{"bad_reply", "the provider answered " + resp.Status + ", but with an error"}
	}
	if err != nil {
		body = []byte(s.hide.Replace(string(body)))
		if !json.Valid(body) {
			body, _ = json.Marshal(string(body)) // a string always marshals
		}
	}
	return &response{resp.StatusCode, resp.Header.Get("X-Request-Id"), body}, err
}

func holdsError(body []byte) bool {
	e := gjson.GetBytes(body, "error")
	return e.Str != "" || len(e.Map()) > 0
}

func (s *sender) record(r request, resp *response, err error) *record {
	rec := &record{ID: recordID(r.mark), CustomID: r.id, Response: resp}
	if err == nil || errors.As(err, &rec.Error) {
		return rec
	}
	if e, ok := errors.AsType[*url.Error](err); ok {
		err = e.Err
	}
	rec.Error = &failure{"no_reply", s.hide.Replace(err.Error())}
	if e, ok := errors.AsType[*pool.UnavailableError](err); ok {
		rec.Error.Code = e.Class.String()
	} else if errors.Is(err, limiter.ErrTooLarge) {
		rec.Error.Code = retry.TooLarge.String()
	}
	return rec
}

package main

import (
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// retrying does what the SDKs do: it tries a refused or failed call twice more,
// after the wait that the provider asks for or else a backoff.
type retrying struct{ next http.RoundTripper }

func (r retrying) RoundTrip(req *http.Request) (*http.Response, error) {
	for retries := 0; ; retries++ {
		resp, err := r.next.RoundTrip(req)
		if err != nil || retries == 2 || resp.StatusCode != http.StatusTooManyRequests && resp.StatusCode < 500 {
			return resp, err
		}
		_ = resp.Body.Close()
		wait, told := headers.RetryAfter(resp.Header, time.Now())
		if !told || wait > time.Minute {
			wait = time.Second / 2 << retries
		}
		time.Sleep(wait)
		req = req.Clone(req.Context())
		if req.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
}

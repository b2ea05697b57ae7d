package main

import (
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
)

// The SDKs' defaults.
const (
	mostRetries  = 2
	firstBackoff = 500 * time.Millisecond
	longestWait  = time.Minute // that they take from a provider
)

// retrying does what the SDKs do: it tries a refused or failed call twice more,
// after the wait that the provider asks for or else a backoff.
type retrying struct{ next http.RoundTripper }

func (r retrying) RoundTrip(req *http.Request) (*http.Response, error) {
	for retries := 0; ; retries++ {
		resp, err := r.next.RoundTrip(req)
		if err != nil || retries == mostRetries || resp.StatusCode != http.StatusTooManyRequests && resp.StatusCode < 500 {
			return resp, err
		}
		_ = resp.Body.Close()
		wait, told := headers.RetryAfter(resp.Header, time.Now())
		if !told || wait > longestWait {
			wait = firstBackoff << retries
		}
		time.Sleep(wait)
		req = req.Clone(req.Context())
		if req.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
}

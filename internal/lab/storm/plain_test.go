package storm_test

import (
	"net/http"
	"strconv"
	"time"
)

// These are the defaults of OpenAI's and Anthropic's SDKs.
const (
	plainRetries = 2
	plainBackoff = 500 * time.Millisecond
)

// A plainClient is what a program would have without the pool. It spreads calls
// over the endpoints, takes each retry to the next, and learns nothing.
type plainClient struct {
	next      http.RoundTripper
	endpoints int
}

func (c plainClient) RoundTrip(req *http.Request) (*http.Response, error) {
	n, err := strconv.Atoi(req.Header.Get(callHeader))
	if err != nil {
		return nil, err
	}
	for retries := 0; ; retries++ {
		attempt := req.Clone(req.Context())
		attempt.URL.Host = hosts[(n+retries)%c.endpoints]
		if attempt.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
		resp, err := c.next.RoundTrip(attempt)
		if retries == plainRetries || err == nil && !worthRetrying(resp.StatusCode) {
			return resp, err
		}
		wait := plainBackoff << retries
		if err == nil {
			seconds, _ := strconv.Atoi(resp.Header.Get("Retry-After"))
			wait = max(wait, time.Duration(seconds)*time.Second)
			resp.Body.Close()
		}
		if err := sleep(req.Context(), wait); err != nil {
			return nil, err
		}
	}
}

func worthRetrying(status int) bool {
	return status == http.StatusTooManyRequests || status >= http.StatusInternalServerError
}

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"net/http"
	"net/http/httputil"
	"net/url"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
)

// newProxy serves /v1/... from a base URL such as "https://api.openai.com/v1".
func newProxy(p *pool.Pool, baseURL string) (http.Handler, error) {
	target, err := url.Parse(baseURL)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.Handle("/v1/", http.StripPrefix("/v1", &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(target) },
		Transport:    p,
		ErrorHandler: writePoolError,
	}))
	return mux, nil
}

func writePoolError(w http.ResponseWriter, _ *http.Request, err error) {
	status := http.StatusBadGateway
	busy, isBusy := errors.AsType[*pool.BusyError](err)
	switch {
	case errors.Is(err, context.Canceled):
		return // the caller has hung up
	case isBusy && (busy.Limit == string(pool.Down) || busy.Limit == string(pool.Benched)):
		status = http.StatusServiceUnavailable
	case isBusy:
		status = http.StatusTooManyRequests
		w.Header().Set("Retry-After", fmt.Sprint(max(1, math.Ceil(busy.RetryAfter.Seconds()))))
	case errors.Is(err, limiter.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	case errors.Is(err, pool.ErrUnavailable), errors.Is(err, pool.ErrClosed):
		status = http.StatusServiceUnavailable
	case errors.Is(err, context.DeadlineExceeded):
		status = http.StatusGatewayTimeout
	}
	log.Printf("proxy: %d: %v", status, err)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"error":{"message":%q}}`, http.StatusText(status)) // the shape that SDKs read
}

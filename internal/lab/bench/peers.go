// Package bench sets the pool beside other clients, in the simulation and behind
// real limiters. It is a module of its own, so that the library requires none of them.
package bench

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"github.com/failsafe-go/failsafe-go/failsafehttp"
	"github.com/hashicorp/go-retryablehttp"
	"github.com/openai/openai-go/v3"
	"github.com/openai/openai-go/v3/option"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/sim"
	"github.com/llmpace/llmpace/limiter"
)

// What a careful user would choose. The defaults, of 2 to 4 retries and no bound
// on concurrency, lose many calls.
const (
	retries = 10
	workers = 32 // a little over what the scenarios' limits keep busy
)

// A peer makes a transport that retries on top of next.
type peer func(next http.RoundTripper) http.RoundTripper

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(req *http.Request) (*http.Response, error) { return f(req) }

func openAI(next http.RoundTripper) http.RoundTripper {
	sdk := openai.NewClient(option.WithHTTPClient(&http.Client{Transport: next}), option.WithBaseURL(sim.BaseURL(0)),
		option.WithAPIKey("key-0"), option.WithMaxRetries(retries))
	return transportFunc(func(req *http.Request) (resp *http.Response, err error) {
		body, _ := io.ReadAll(req.Body) // in memory
		err = sdk.Post(req.Context(), "chat/completions", nil, &resp,
			option.WithRequestBody("application/json", bytes.NewBuffer(body)), option.WithHeader(fake.OutputHeader, req.Header.Get(fake.OutputHeader)))
		return resp, err
	})
}

func retryable(next http.RoundTripper) http.RoundTripper {
	client := retryablehttp.NewClient()
	client.HTTPClient, client.RetryMax, client.Logger = &http.Client{Transport: next}, retries, nil
	return &retryablehttp.RoundTripper{Client: client}
}

func failsafe(next http.RoundTripper) http.RoundTripper {
	policy := failsafehttp.NewRetryPolicyBuilder().WithMaxRetries(retries).WithBackoff(time.Second/2, 30*time.Second).WithJitterFactor(0.25)
	return failsafehttp.NewRoundTripper(next, policy.Build())
}

// client runs a peer with a fixed number of workers, over the providers in turn.
func (p peer) client(sc sim.Scenario, next http.RoundTripper) (http.RoundTripper, func()) {
	return bounded(workers*len(sc.Providers)/max(1, sc.Processes), p(inTurn(len(sc.Providers), next))), func() {}
}

func inTurn(providers int, next http.RoundTripper) http.RoundTripper {
	var turn atomic.Int64
	r := newRouter(providers, next)
	return transportFunc(func(req *http.Request) (*http.Response, error) {
		for {
			if i := int(turn.Add(1)) % providers; !r.spent[i].Load() {
				return r.send(i, req)
			}
		}
	})
}

// A router gives the peers the failover that they lack. It notes a provider whose
// quota is spent, and has that call retried. Some provider must be left.
type router struct {
	next  http.RoundTripper
	spent []atomic.Bool
}

func newRouter(providers int, next http.RoundTripper) router {
	return router{next, make([]atomic.Bool, providers)}
}

func (r router) send(provider int, req *http.Request) (*http.Response, error) {
	req = req.WithContext(req.Context())
	req.URL, _ = url.Parse(sim.BaseURL(provider) + "/chat/completions")
	resp, err := r.next.RoundTrip(req)
	if err == nil && resp.StatusCode == http.StatusPaymentRequired {
		r.spent[provider].Store(true)
		resp.StatusCode = http.StatusServiceUnavailable
	}
	return resp, err
}

// bounded lets n calls run at once, each until its body is closed.
func bounded(n int, next http.RoundTripper) http.RoundTripper {
	slots := limiter.NewSemaphore(n)
	return transportFunc(func(req *http.Request) (*http.Response, error) {
		if err := slots.Acquire(req.Context()); err != nil {
			return nil, err
		}
		resp, err := next.RoundTrip(req)
		if err != nil {
			slots.Release()
			return nil, err
		}
		resp.Body = releasing{resp.Body, sync.OnceFunc(slots.Release)}
		return resp, nil
	})
}

type releasing struct {
	io.ReadCloser
	release func()
}

func (r releasing) Close() error {
	defer r.release()
	return r.ReadCloser.Close()
}

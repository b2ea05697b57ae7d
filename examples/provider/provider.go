// Package provider gives the examples something to call: a fake provider on
// loopback, or the real one that the environment names.
//
// It is for the examples alone, and is exported only so that a copy of one builds
// outside this repository. It is no part of the library, and may change with them.
package provider

import (
	"cmp"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/llmpace/llmpace/internal/lab/example"
	"github.com/llmpace/llmpace/internal/lab/fake"
)

// An API is a place that speaks OpenAI's chat format.
type API struct {
	BaseURL, Key, Model string

	stop func() // if it is fake
}

// Open returns the real provider if there is one, and otherwise starts f.
func Open(f Fake) *API {
	if api := Real(); api != nil {
		return api
	}
	return f.Start()
}

// Real returns the provider that OPENAI_BASE_URL, OPENAI_API_KEY and OPENAI_MODEL
// name, or nil. A key alone is not enough, so that nobody is billed by surprise.
func Real() *API {
	base := strings.TrimRight(os.Getenv("OPENAI_BASE_URL"), "/")
	key := os.Getenv("OPENAI_API_KEY")
	if base == "" || key == "" {
		return nil
	}
	return &API{BaseURL: base, Key: key, Model: cmp.Or(os.Getenv("OPENAI_MODEL"), "gpt-4o-mini")}
}

// Close stops a fake provider, and does nothing to a real one.
func (a *API) Close() {
	if a.stop != nil {
		a.stop()
	}
}

// A Fake describes a fake provider. The zero value has no limit.
type Fake struct {
	QPS     float64       // calls a second, beyond which it answers 429
	Burst   float64       // calls that it takes at once; a second's worth by default
	Latency time.Duration // of an answer; 100 ms by default
	Broken  bool          // it answers every call with a 503
}

// oneWay is the network's delay, which makes headers a little stale, as real ones are.
const oneWay = 10 * time.Millisecond

// Start starts f on loopback.
func (f Fake) Start() *API {
	cfg := fake.Config{Network: oneWay, FirstToken: f.Latency}
	if f.QPS > 0 {
		burst := cmp.Or(f.Burst, f.QPS)
		refill := time.Duration(burst / f.QPS * float64(time.Second))
		cfg.Limits = []fake.Limit{{Unit: fake.Requests, Amount: burst, Per: refill}}
	}
	if f.Broken {
		cfg.Fault = func(time.Duration, float64) int { return http.StatusServiceUnavailable }
	}
	p := example.Fake(cfg)
	return &API{BaseURL: p.BaseURL, Key: p.Key, Model: p.Model, stop: p.Close}
}

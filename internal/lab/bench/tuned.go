package bench

import (
	"net/http"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/sim"
)

// headroom is the share of each limit that tuned allows itself.
const headroom = 0.95

// tuned is x/time/rate, told every limit, the hidden ones too, and the number of
// processes. It charges a prompt at 4 bytes a token, plus max_tokens where the
// provider does, and else the mean answer. Each attempt goes to the provider that
// has room first, and go-retryablehttp retries.
func tuned(sc sim.Scenario, next http.RoundTripper) (http.RoundTripper, func()) {
	share := headroom / float64(max(1, sc.Processes))
	limiters := make([][]*rate.Limiter, len(sc.Providers))
	for i, p := range sc.Providers {
		for _, l := range p.Limits {
			burst := share * l.Amount
			if l.Kind != fake.Bucket {
				burst *= 1 - headroom // a window takes the burst and the rate together
			}
			limiters[i] = append(limiters[i], rate.NewLimiter(rate.Limit(share*l.Amount/l.Per.Seconds()), max(1, int(burst))))
		}
	}
	output := sc.Load.MaxTokens
	if sc.Providers[0].Charging != fake.Reserved {
		output = sc.Load.MeanOutput()
	}
	var mu sync.Mutex
	r := newRouter(len(sc.Providers), next)
	reserve := func(input int) (provider int, wait time.Duration) {
		mu.Lock()
		defer mu.Unlock()
		cost := [...]int{fake.Requests: 1, fake.Tokens: input + output, fake.Input: input, fake.Output: output}
		for i, p := range sc.Providers {
			var longest time.Duration
			for j, l := range limiters[i] {
				longest = max(longest, time.Duration((float64(cost[p.Limits[j].Unit])-l.Tokens())/float64(l.Limit())*1e9))
			}
			if i == 0 || longest < wait && !r.spent[i].Load() {
				provider, wait = i, longest
			}
		}
		for j, l := range limiters[provider] {
			l.ReserveN(time.Now(), cost[sc.Providers[provider].Limits[j].Unit])
		}
		return provider, wait
	}
	rt := retryable(transportFunc(func(req *http.Request) (*http.Response, error) {
		provider, wait := reserve(int(req.ContentLength) / 4)
		if wait > 0 {
			select {
			case <-time.After(wait):
			case <-req.Context().Done():
			}
		}
		return r.send(provider, req)
	}))
	if slots := sc.Providers[0].Slots; slots > 0 {
		rt = bounded(slots, rt)
	}
	return rt, func() {}
}

package sim

import (
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
)

// Gateways are twins of common limiters, on loopback. Most take about a virtual minute.
var Gateways = slices.Concat(nginxTwins(), windowTwins(), liteLLMTwins(), []Scenario{
	twin("haproxy-1s", fake.Config{Style: fake.Page}, haproxyRate(12, time.Second)),
	twin("haproxy-10s", fake.Config{Style: fake.Page}, haproxyRate(60, 10*time.Second)),
	twin("sliding-counter-10s", fake.Config{Style: fake.EpochDown, RetryAfter: 10 * time.Second}, requests(fake.SlidingCounter, 60, 10*time.Second)),
	twin("sliding-counter-60s", fake.Config{Style: fake.EpochDown, RetryAfter: time.Minute}, requests(fake.SlidingCounter, 180, time.Minute)),
	twin("ulule-1s", fake.Config{Style: fake.EpochDown, RetryAfter: fake.NoRetryAfter}, requests(fake.FirstRequest, 12, time.Second)),
	twin("ulule-10s", fake.Config{Style: fake.EpochDown, RetryAfter: fake.NoRetryAfter}, requests(fake.FirstRequest, 60, 10*time.Second)),
	twin("no-reset-60s", fake.Config{Style: fake.Azure, RetryAfter: time.Minute}, requests(fake.FirstRequest, 120, time.Minute)),
	twin("gcra", fake.Config{Style: fake.SecondsReset}, leaky(10, 21)),
	twin("clock-dates-1s", fake.Config{Style: fake.DateReset}, requests(fake.Fixed, 12, time.Second)),
	twin("clock-dates-10s", fake.Config{Style: fake.DateReset}, requests(fake.Fixed, 60, 10*time.Second)),
})

var (
	gateway = Score{Pace: 0.85, Refused: 0.05} // in a minute, finding the limit can cost a window and a dozen calls
	locked  = Score{Pace: 0.55, Refused: 0.05} // each try at an untold limit costs a quarter of the run
)

// An answer behind a gateway takes from quickest to slowest, whatever its usage.
const (
	quickest = 300 * time.Millisecond
	slowest  = time.Second
)

func loopback(cfg *fake.Config) {
	cfg.Network = time.Millisecond
	cfg.Jitter = time.Millisecond
}

func requests(kind fake.Kind, n float64, per time.Duration) fake.Limit {
	return fake.Limit{Unit: fake.Requests, Kind: kind, Amount: n, Per: per}
}

func leaky(perSecond, burst float64) fake.Limit {
	l := requests(fake.Bucket, perSecond, time.Second)
	l.Burst = burst
	return l
}

func haproxyRate(n float64, per time.Duration) fake.Limit {
	l := requests(fake.SlidingCounter, n, per)
	l.CountsAttempts = true
	return l
}

// twin returns a minute's work behind the slots of cfg, or else behind one limit.
func twin(name string, cfg fake.Config, limits ...fake.Limit) Scenario {
	loopback(&cfg)
	cfg.FirstToken = quickest
	cfg.Limits = limits
	load := Load{Callers: 64, Prompt: 2, MaxTokens: 50, Output: 20, Alike: true, Delay: slowest - quickest}
	load.Jobs = cfg.Slots * int(time.Minute/((quickest+slowest)/2))
	for _, l := range limits {
		// The run ends inside a window. At its edge, one call too few would cost a whole window.
		load.Jobs = int(l.Amount)*int(time.Minute/l.Per) + int(l.Amount)/2
	}
	return Scenario{Name: name, Load: load, Providers: []fake.Config{cfg}, Target: gateway}
}

func nginxTwins() (all []Scenario) {
	const rate, burst, conns = 12, 20, 8
	delaying := leaky(rate, burst+1)
	delaying.Delays = true
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusTooManyRequests} {
		cfg := fake.Config{Style: fake.Page, RefuseWith: status}
		all = append(all,
			twin(fmt.Sprint("nginx-no-burst-", status), cfg, leaky(rate, 1)),
			twin(fmt.Sprint("nginx-nodelay-", status), cfg, leaky(rate, burst+1)),
			twin(fmt.Sprint("nginx-delay-", status), cfg, delaying))
		cfg.Slots = conns
		all = append(all, twin(fmt.Sprint("nginx-conn-", status), cfg))
	}
	return all
}

// liteLLMTwins are a key's rpm. Its refusals tell no limit, and always ask for a minute,
// so one at a window's edge costs the next window.
func liteLLMTwins() (all []Scenario) {
	for _, rpm := range []int{20, 60, 200} {
		cfg := fake.Config{Style: fake.LiteLLM, RetryAfter: time.Minute}
		sc := twin(fmt.Sprint("litellm-rpm-", rpm), cfg, requests(fake.FirstRequest, float64(rpm), time.Minute))
		sc.Load.Jobs += 2 * rpm
		sc.Load.Callers = rpm / 2
		sc.Providers[0].Jitter = 30 * time.Millisecond // it takes in a burst slowly
		all = append(all, sc)
	}
	return all
}

// windowTwins are express-rate-limit and its like.
func windowTwins() (all []Scenario) {
	const lockout = 15 * time.Second
	for _, l := range []fake.Limit{
		requests(fake.FirstRequest, 12, time.Second),
		requests(fake.FirstRequest, 60, 10*time.Second),
		requests(fake.FirstRequest, 180, time.Minute),
	} {
		for _, style := range []fake.Style{fake.EpochReset, fake.SecondsReset, fake.IETF, fake.Silent} {
			name := fmt.Sprintf("window-%.0fs-%v", l.Per.Seconds(), style)
			all = append(all, twin(name, fake.Config{Style: style}, l))
			// A longer window would end early, and so reward the refusal. A shorter one is
			// spent before any answer tells of it, and one lockout costs a quarter of the run.
			if l.Per != 10*time.Second {
				continue
			}
			sc := twin(name+"-lockout", fake.Config{Style: style}, l)
			sc.Providers[0].Limits[0].Lockout = lockout
			if style == fake.Silent {
				sc.Target = locked
			}
			all = append(all, sc)
		}
	}
	return all
}

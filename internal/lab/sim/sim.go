// Package sim scores a client against fake providers in virtual time. Its
// functions belong inside a [testing/synctest] bubble.
package sim

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/pool"
)

// A Scenario is a load on some providers.
type Scenario struct {
	Name      string
	Load      Load
	Providers []fake.Config
	Config    pool.Config // all that a pool is told, beside the endpoints
	Processes int         // independent clients that share the providers; 1 if zero
	Target    Score       // the least Pace, and the most Refused and Lost
}

// A Score is how a client did. Its time is that of a whole batch or, where calls
// come by the clock, that of the mean call.
type Score struct {
	Pace    float64 // the time of a client that sees the providers' meters, over this one's
	Refused float64 // the share of requests that were turned away as too many, by any status
	Lost    float64 // the share of jobs that got no whole answer
}

// Meets reports whether s reaches a target.
func (s Score) Meets(target Score) bool {
	return s.Pace >= target.Pace && s.Refused <= target.Refused && s.Lost <= target.Lost
}

func (s Score) String() string {
	return fmt.Sprintf("pace %5.1f%%  refused %5.2f%%  lost %5.2f%%", 100*s.Pace, 100*s.Refused, 100*s.Lost)
}

// A Client makes the transport under test on top of next, and a function to close it.
type Client func(sc Scenario, next http.RoundTripper) (http.RoundTripper, func())

// BaseURL is where provider i of a scenario is.
func BaseURL(i int) string { return fmt.Sprintf("https://p%d.test/v1", i) }

// Pool is the Client that this project makes.
func Pool(sc Scenario, next http.RoundTripper) (http.RoundTripper, func()) {
	cfg := sc.Config
	if cfg.Transport = next; len(sc.Providers) > 1 {
		for i := range sc.Providers {
			cfg.Endpoints = append(cfg.Endpoints, pool.Endpoint{BaseURL: BaseURL(i), APIKey: fmt.Sprint("key-", i)})
		}
	}
	p, err := pool.New(cfg)
	if err != nil {
		panic(err)
	}
	return p, func() { _ = p.Close() }
}

func (sc Scenario) start(seed uint64) (providers []*fake.Provider) {
	for i, cfg := range sc.Providers {
		cfg.Seed = seed + uint64(i)
		providers = append(providers, fake.New(cfg))
	}
	return providers
}

// Best returns how the load goes for a client that sees the providers' meters.
func (sc Scenario) Best(seed uint64) Outcome {
	return sc.Load.Drive(context.Background(), seed, fake.NewOracle(sc.start(seed)...))
}

// Run scores a client. Jobs that are not done in twenty times the best time are lost.
func (sc Scenario) Run(client Client, seed uint64) Score {
	// A bubble's clock starts in 2000, when epoch seconds were too few to tell from a span.
	if wait := time.Until(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)); wait > 0 {
		time.Sleep(wait)
	}
	best := sc.Best(seed)
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	defer time.AfterFunc(20*best.Elapsed, cancel).Stop()

	providers, hosts := sc.start(seed), fake.Hosts{}
	for i, p := range providers {
		hosts[fmt.Sprintf("p%d.test", i)] = p
	}
	rts := make([]http.RoundTripper, max(1, sc.Processes))
	for i := range rts {
		rt, closeClient := client(sc, hosts)
		defer closeClient()
		rts[i] = rt
	}
	got := sc.Load.Drive(ctx, seed, rts...)
	var requests, refused int
	for _, p := range providers {
		requests, refused = requests+p.Counts().Requests, refused+p.Counts().Refused
	}
	return Score{
		Pace:    best.Scored.Seconds() / got.Scored.Seconds(),
		Refused: float64(refused) / float64(max(1, requests)),
		Lost:    float64(got.Lost) / float64(sc.Load.Jobs),
	}
}

// Package sim scores a client against fake providers in virtual time. Its
// functions belong inside a [testing/synctest] bubble.
package sim

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/llmpace/llmpace/internal/fake"
	"github.com/llmpace/llmpace/pool"
)

// A Load is a batch of calls. Prompt and Output are the medians, in tokens, of
// log-normal sizes.
type Load struct {
	Jobs, Callers             int
	Prompt, MaxTokens, Output int
	Stream                    bool
}

// MeanOutput returns the mean size of an answer, which is above the median.
func (l Load) MeanOutput() int { return int(float64(l.Output) * math.Exp(1.0/8)) }

// A Scenario is a load on some providers.
type Scenario struct {
	Name      string
	Load      Load
	Providers []fake.Config
	Config    pool.Config // all that a pool is told, beside the endpoints
	Processes int         // independent clients that share the providers; 1 if zero
	Target    Score       // the least Pace, and the most Refused and Lost
}

// A Score is how a client did.
type Score struct {
	Pace    float64 // the time of a client that sees the providers' meters, over this one's
	Refused float64 // the share of requests that drew a 429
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

type job struct{ promptBytes, output int }

var prose = strings.Repeat("A ferry leaves the north pier at 7:40, and the crossing takes about an hour when the sea is calm. ", 4000)

func (l Load) jobs(seed uint64) []job {
	rng := rand.New(rand.NewPCG(seed, 3))
	size := func(median int) int { return 1 + int(float64(median)*math.Exp(min(rng.NormFloat64(), 3)/2)) }
	jobs := make([]job, l.Jobs)
	for i := range jobs {
		jobs[i] = job{min(4*size(l.Prompt), len(prose)), size(l.Output)}
	}
	return jobs
}

// call reports whether j got a whole answer.
func (l Load) call(ctx context.Context, rt http.RoundTripper, j job) bool {
	body := fmt.Sprintf(`{"model":"m","max_tokens":%d,"stream":%t,"messages":[{"role":"user","content":"%s"}]}`, l.MaxTokens, l.Stream, prose[:j.promptBytes])
	req, _ := http.NewRequestWithContext(ctx, http.MethodPost, BaseURL(0)+"/chat/completions", strings.NewReader(body))
	req.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer key-0"}, fake.OutputHeader: {strconv.Itoa(j.output)}}
	resp, err := rt.RoundTrip(req)
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	answer, err := io.ReadAll(resp.Body)
	return err == nil && resp.StatusCode == http.StatusOK && strings.Contains(string(answer), "total_tokens")
}

// drain has the callers share out the jobs and the transports.
func (l Load) drain(ctx context.Context, seed uint64, rts ...http.RoundTripper) (took time.Duration, lost int) {
	var next, failed atomic.Int64
	var wg sync.WaitGroup
	jobs, start := l.jobs(seed), time.Now()
	for caller := range l.Callers {
		wg.Go(func() {
			for i := next.Add(1) - 1; i < int64(len(jobs)); i = next.Add(1) - 1 {
				if !l.call(ctx, rts[caller%len(rts)], jobs[i]) {
					failed.Add(1)
				}
			}
		})
	}
	wg.Wait()
	return time.Since(start), int(failed.Load())
}

func (sc Scenario) start(seed uint64) (providers []*fake.Provider) {
	for i, cfg := range sc.Providers {
		cfg.Seed = seed + uint64(i)
		providers = append(providers, fake.New(cfg))
	}
	return providers
}

// Run scores a client. Jobs that are not done in twenty times the best time are lost.
func (sc Scenario) Run(client Client, seed uint64) Score {
	best, _ := sc.Load.drain(context.Background(), seed, fake.NewOracle(sc.start(seed)...))
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	defer time.AfterFunc(20*best, cancel).Stop()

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
	took, lost := sc.Load.drain(ctx, seed, rts...)
	var requests, refused int
	for _, p := range providers {
		requests, refused = requests+p.Counts().Requests, refused+p.Counts().Refused
	}
	return Score{best.Seconds() / took.Seconds(), float64(refused) / float64(max(1, requests)), float64(lost) / float64(sc.Load.Jobs)}
}

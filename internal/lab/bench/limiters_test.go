package bench

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fake"
	"github.com/llmpace/llmpace/internal/lab/proxytest"
	"github.com/llmpace/llmpace/internal/lab/sim"
)

var realTime = flag.Bool("limiters", false, "measure behind real limiters, in real time")

const (
	limitersSeed = 1
	cutOff       = 2 * time.Minute        // twice the ideal time; a call not done by then is lost
	stagger      = 170 * time.Millisecond // between rows, so that their volleys do not meet
)

// TestLimiters prints how llmpace and go-retryablehttp do behind real limiters. All
// trials run at once, each with a limiter of its own. The ideal time is the oracle's
// on the limiter's twin, in virtual time and for the same calls.
func TestLimiters(t *testing.T) {
	if !*realTime {
		t.Skip("takes a minute or two: run make limiters")
	}
	type row struct {
		ideal         time.Duration
		ours, retries string
	}
	rows := make([]row, len(realLimiters))
	var trials sync.WaitGroup
	for i, l := range realLimiters {
		r, sc := &rows[i], twin(t, l.twin)
		synctest.Test(t, func(*testing.T) { r.ideal = sc.Best(limitersSeed).Scored })
		start := func(name string, client sim.Client, cell *string) {
			*cell = "not run"
			trials.Go(func() {
				time.Sleep(time.Duration(i) * stagger)
				t.Run(l.name+"/"+name, func(t *testing.T) {
					defer func() {
						if t.Skipped() {
							*cell = "not installed"
						}
					}()
					*cell = format(trial(t, l, sc, client, r.ideal))
				})
			})
		}
		start("llmpace", sim.Pool, &r.ours)
		start("go-retryablehttp", peer(retryable).client, &r.retries)
	}
	trials.Wait()

	fmt.Println("Each cell is pace / refused / lost, in percent.")
	fmt.Printf("A call that is not done after %.0f s is lost. Pace means nothing where calls are lost.\n\n", cutOff.Seconds())
	fmt.Println("| Limiter | Ideal time | llmpace | go-retryablehttp |\n|---|---|---|---|")
	for i, r := range rows {
		fmt.Printf("| %s | %.0f s | %s | %s |\n", realLimiters[i].name, r.ideal.Seconds(), r.ours, r.retries)
	}
}

func twin(t *testing.T, name string) sim.Scenario {
	i := slices.IndexFunc(sim.Gateways, func(sc sim.Scenario) bool { return sc.Name == name })
	require.GreaterOrEqual(t, i, 0, "no twin is named %s", name)
	return sim.Gateways[i]
}

func TestEachRealLimiterHasATwin(t *testing.T) {
	for _, l := range realLimiters {
		twin(t, l.twin)
	}
}

// trial puts the load of sc through a real limiter.
func trial(t *testing.T, l realLimiter, sc sim.Scenario, client sim.Client, ideal time.Duration) sim.Score {
	model := fake.New(fake.Config{Style: fake.Silent, FirstToken: sc.Providers[0].FirstToken})
	wire := proxytest.NewWire(t, l.start(t, model, sc.Providers[0]))
	rt, closeClient := client(sc, wire)
	defer closeClient()
	ctx, cancel := context.WithTimeout(t.Context(), cutOff)
	defer cancel()
	got := sc.Load.Drive(ctx, limitersSeed, rt)
	return sim.Score{
		Pace:    ideal.Seconds() / got.Scored.Seconds(),
		Refused: float64(wire.Refused.Load()) / float64(wire.Sent.Load()),
		Lost:    float64(got.Lost) / float64(sc.Load.Jobs),
	}
}

func format(s sim.Score) string {
	return fmt.Sprintf("%.1f / %.1f / %.1f", 100*s.Pace, 100*s.Refused, 100*s.Lost)
}

// serve returns the loopback address of h.
func serve(t *testing.T, h http.Handler) string {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

package fleet_test

import (
	"flag"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fleet"
	"github.com/llmpace/llmpace/internal/lab/redistest"
)

var timed = flag.Bool("timed", false, "also assert the figures that need an idle machine")

func TestMain(m *testing.M) {
	fleet.WorkIfAsked()
	m.Run()
}

func TestFourProcessesKeepToTheTotalsThroughFaults(t *testing.T) {
	for name, latency := range map[string]time.Duration{"rate binds": 100 * time.Millisecond, "slots bind": 400 * time.Millisecond} {
		t.Run(name, func(t *testing.T) {
			server, err := redistest.Start()
			require.NoError(t, err)
			defer server.Stop()
			f, err := fleet.Start(server.Addr, 4, latency)
			require.NoError(t, err)
			defer f.Stop() //nolint:errcheck // Only for a test that has already failed.

			// next returns the next n requests to arrive.
			next := func(n int) []fleet.Arrival {
				from := len(f.Arrivals())
				require.Eventually(t, func() bool { return len(f.Arrivals()) >= from+n }, time.Minute, 10*time.Millisecond)
				return f.Arrivals()[from : from+n]
			}
			length := map[bool]int{false: 400, true: 2000}[*timed]
			share := func(arrivals []fleet.Arrival) float64 {
				best := min(fleet.QPS, fleet.Slots/latency.Seconds())
				return float64(len(arrivals)-1) / arrivals[len(arrivals)-1].At.Sub(arrivals[0].At).Seconds() / best
			}
			next(300)
			calm, turns := next(length), map[string]int{}
			for _, a := range calm {
				turns[a.Worker]++
			}
			assert.Len(t, turns, 4, "no process starves")

			f.Kill()
			next(200)
			server.Stop()
			next(200)
			require.NoError(t, server.Restart())
			next(800)
			after := next(length)
			assert.NoError(t, f.Stop(), "no call is lost")

			all, peak := f.Arrivals(), f.Provider.Counts().Peak
			shortest := time.Hour
			for i := fleet.QPS; i < len(all); i++ {
				shortest = min(shortest, all[i].At.Sub(all[i-fleet.QPS].At))
			}
			t.Logf("%.1f%% of the cap, %.1f%% after the faults; turns %v; peak %d; at most %d in a second; %d calls never within %v",
				100*share(calm), 100*share(after), turns, peak, fleet.Busiest(all, time.Second), fleet.QPS+1, shortest)
			assert.LessOrEqual(t, peak, fleet.Slots)
			// On a busy machine, a process can stall between its grant and its send.
			assert.LessOrEqual(t, fleet.Busiest(all, time.Second), fleet.QPS+fleet.Slots)
			if *timed {
				assert.LessOrEqual(t, fleet.Busiest(all, time.Second), fleet.QPS)
				assert.GreaterOrEqual(t, min(share(calm), share(after)), 0.95)
			}
		})
	}
}

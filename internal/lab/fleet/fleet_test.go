package fleet_test

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/fleet"
	"github.com/llmpace/llmpace/internal/lab/fleet/worker"
	"github.com/llmpace/llmpace/internal/lab/redistest"
	"github.com/llmpace/llmpace/internal/lab/short"
)

var timed = flag.Bool("timed", false, "also run the long tests, and assert the figures that need an idle machine")

func TestMain(m *testing.M) {
	worker.RunIfAsked()
	m.Run()
}

// latencies make each of the usual totals bind.
var latencies = map[string]time.Duration{"rate binds": 100 * time.Millisecond, "slots bind": 400 * time.Millisecond}

// A rig is a fleet under test.
type rig struct {
	*fleet.Fleet
	t *testing.T
}

// newRig returns a fleet with the usual totals, on the Redis of a job.
func newRig(t *testing.T, job worker.Job, latency time.Duration) *rig {
	job.Slots = fleet.Slots
	job.QPS = fleet.QPS
	r := &rig{fleet.New(job, latency), t}
	t.Cleanup(func() { _ = r.Stop() }) // only for a test that has already failed
	return r
}

func startRedis(t *testing.T) (*redistest.Server, worker.Job) {
	server, err := redistest.Start()
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	return server, worker.Job{Addrs: []string{server.Addr}}
}

// next returns the next n requests to arrive.
func (r *rig) next(n int) []fleet.Arrival {
	from := len(r.Arrivals())
	require.Eventually(r.t, func() bool { return len(r.Arrivals()) >= from+n }, time.Minute, 10*time.Millisecond)
	return r.Arrivals()[from : from+n]
}

// sample returns enough requests for a figure, if one is to be asserted.
func (r *rig) sample() []fleet.Arrival {
	if *timed {
		return r.next(2000)
	}
	return r.next(400)
}

// share returns the part of the binding cap that some requests used.
func share(arrivals []fleet.Arrival) float64 {
	var work time.Duration
	for _, a := range arrivals[1:] {
		work += a.Takes
	}
	took := arrivals[len(arrivals)-1].At.Sub(arrivals[0].At).Seconds()
	return max(float64(len(arrivals)-1)/fleet.QPS, work.Seconds()/fleet.Slots) / took
}

func turns(arrivals []fleet.Arrival) map[string]int {
	byWorker := map[string]int{}
	for _, a := range arrivals {
		byWorker[a.Worker]++
	}
	return byWorker
}

// finish stops the fleet, and checks that it kept to its totals.
func (r *rig) finish() {
	assert.NoError(r.t, r.Stop(), "no call is lost")
	all, peak := r.Arrivals(), r.Provider.Counts().Peak
	shortest := time.Hour
	for i := fleet.QPS; i < len(all); i++ {
		shortest = min(shortest, all[i].At.Sub(all[i-fleet.QPS].At))
	}
	busiest := fleet.Busiest(all, time.Second)
	r.t.Logf("peak %d; at most %d in a second; %d calls never within %v", peak, busiest, fleet.QPS+1, shortest.Round(time.Millisecond))
	assert.LessOrEqual(r.t, peak, fleet.Slots)
	// On a busy machine, a process can stall between its grant and its send.
	assert.LessOrEqual(r.t, busiest, fleet.QPS+fleet.Slots)
	if *timed {
		assert.LessOrEqual(r.t, busiest, fleet.QPS)
	}
}

// It waits for conditions, and asserts only what a slow machine cannot change.
func TestProcessesShareOneTotal(t *testing.T) {
	const processes = 2
	_, job := startRedis(t)
	r := newRig(t, job, latencies["slots bind"])
	require.NoError(t, r.Start(processes))
	require.Eventually(t, func() bool { return len(turns(r.Arrivals())) == processes }, time.Minute, 10*time.Millisecond)
	r.next(3 * fleet.Slots) // so that each slot changes hands
	assert.NoError(t, r.Stop(), "no call is lost")
	// A process that is too slow to reach Redis as it starts takes itself for the whole fleet.
	if breaks, _, _ := r.Sharing(); breaks == 0 {
		assert.LessOrEqual(t, r.Provider.Counts().Peak, fleet.Slots)
	}
}

func TestFourProcessesKeepToTheTotalsThroughFaults(t *testing.T) {
	short.Skip(t, "it runs in real time")
	for name, latency := range latencies {
		t.Run(name, func(t *testing.T) {
			server, job := startRedis(t)
			r := newRig(t, job, latency)
			require.NoError(t, r.Start(4))
			r.next(300)
			calm := r.sample()
			assert.Len(t, turns(calm), 4, "no process starves")

			r.Kill()
			r.next(200)
			server.Stop()
			r.next(200)
			require.NoError(t, server.Restart())
			require.Eventually(t, func() bool { _, alone, _ := r.Sharing(); return alone == 0 }, time.Minute, 10*time.Millisecond)
			r.next(200)
			after := r.sample()
			r.finish()

			t.Logf("%.1f%% of the cap, %.1f%% after the faults; turns %v", 100*share(calm), 100*share(after), turns(calm))
			if *timed {
				assert.GreaterOrEqual(t, min(share(calm), share(after)), 0.95)
			}
		})
	}
}

func TestDistantRedis(t *testing.T) {
	if !*timed {
		t.Skip("needs -timed")
	}
	for _, trip := range []time.Duration{5 * time.Millisecond, 20 * time.Millisecond} {
		for name, latency := range latencies {
			t.Run(fmt.Sprint(trip, "/", name), func(t *testing.T) {
				server, _ := startRedis(t)
				distant, err := redistest.Distant(server.Addr, trip)
				require.NoError(t, err)
				defer distant.Close()
				r := newRig(t, worker.Job{Addrs: []string{distant.Addr().String()}}, latency)
				require.NoError(t, r.Start(4))
				r.next(300)
				calm := r.sample()
				r.finish()

				t.Logf("%.1f%% of the cap; turns %v", 100*share(calm), turns(calm))
				assert.GreaterOrEqual(t, share(calm), 0.9)
				assert.Len(t, turns(calm), 4, "no process starves")
			})
		}
	}
}

package lane_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/tally"
	"github.com/llmpace/llmpace/retry"
)

func TestSnapshotCountsEveryAttempt(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()
	w.fail(l, evidence(retry.RateLimited, 0))
	again := w.take(l, free)
	w.pass(time.Second) // as while a shared store is asked, which is no latency
	again.Begin(w.now, 2, 5*time.Second)
	w.pass(2 * time.Second)
	w.finish(again, used(7, 2))
	w.send(l, free)

	s := l.Snapshot(w.now)

	assert.Equal(t, tally.Counts{Total: 3, Completed: 1, Failed: 1, Retries: 1, RateLimited: 1, InputTokens: 7, OutputTokens: 2}, s.Counts)
	assert.Equal(t, 1, s.InFlight)
	assert.Equal(t, []time.Duration{2 * time.Second}, s.Latency)
	assert.ElementsMatch(t, []time.Duration{0, 5 * time.Second, 0}, s.QueueTime)
	assert.Equal(t, breaker.Healthy, s.State)
	assert.Equal(t, s.Activity, w.Activity(w.now), "the only lane is the whole")
}

func TestSnapshotSharesNoMemoryWithItsLane(t *testing.T) {
	w := newWorld(lane.Settings{})
	w.succeed(w.small(), requests(100, 90))

	s := w.small().Snapshot(w.now)
	s.Latency[0] = time.Hour
	s.QueueTime[0] = time.Hour
	s.Limits[0].Limit = 1

	s = w.small().Snapshot(w.now)
	assert.Equal(t, []time.Duration{0}, s.Latency)
	assert.Equal(t, []time.Duration{0}, s.QueueTime)
	assert.Equal(t, []headers.Limit{requests(100, 90)}, s.Limits)
}

func TestEarlierLaneComesFirstInOrder(t *testing.T) {
	w := newWorld(lane.Settings{})
	first, second := w.lane("k2", "z"), w.lane("k1", "a")

	assert.Less(t, first.Snapshot(w.now).Order, second.Snapshot(w.now).Order)
}

func TestOnlyTheLastHundredTimesAreKept(t *testing.T) {
	w := newWorld(lane.Settings{})

	for i := range 250 {
		w.take(w.small(), free).Begin(w.now, 1, time.Duration(i))
	}

	waits := w.small().Snapshot(w.now).QueueTime
	assert.Len(t, waits, 100)
	assert.Equal(t, time.Duration(150), slices.Min(waits))
}

func TestQPSFollowsTheLastFewSeconds(t *testing.T) {
	w := newWorld(lane.Settings{})
	qpsAfter := func(d time.Duration) float64 {
		w.pass(d)
		return w.Activity(w.now).QPS
	}

	for range 12 {
		w.succeed(w.small())
	}

	assert.Equal(t, 12.0, qpsAfter(0), "a burst counts as a second's")
	assert.Equal(t, 6.0, qpsAfter(2*time.Second))
	assert.Equal(t, 3.0, qpsAfter(2*time.Second))
	assert.Zero(t, qpsAfter(2*time.Second))
}

func TestActivityOutlastsItsLanes(t *testing.T) {
	w := newWorld(lane.Settings{})
	w.succeed(w.small())

	assert.Zero(t, w.lanesAfter(day))
	assert.Equal(t, tally.Counts{Total: 1, Completed: 1}, w.Activity(w.now).Counts)
}

func TestAllowedConcurrencyIsTheSumOfLanesUnderTheirCaps(t *testing.T) {
	for name, tc := range map[string]struct {
		settings lane.Settings
		want     int
	}{
		"four to a lane":     {lane.Settings{Controller: control.AIMD}, 12},
		"five to an account": {lane.Settings{Controller: control.AIMD, Account: lane.Limits{Concurrency: 5}}, 10},
		"seven in all":       {lane.Settings{Controller: control.AIMD, Total: lane.Limits{Concurrency: 7}}, 7},
		"no controller":      {lane.Settings{Total: lane.Limits{Concurrency: 70}}, 70},
		"no limit":           {lane.Settings{}, 0},
	} {
		w := newWorld(tc.settings)
		w.lane("k1", "small")
		w.lane("k1", "big")
		w.lane("k2", "small")
		w.fail(w.lane("benched", "small"), evidence(retry.BadCredential, 0))

		assert.Equal(t, tc.want, w.Activity(w.now).Concurrency, name)
	}
}

func TestQPSControllerStartsFromTheTotalIfItHasNoLimitOfItsOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(lane.Settings{Controller: control.QPS, Account: lane.Limits{MinQPS: 50}, Total: lane.Limits{MaxQPS: 10}})

		assert.Equal(t, 10.0, w.small().Snapshot(w.now).QPSLimit)
	})
}

package lane_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

var eightSlots = lane.Settings{Controller: control.AIMD, Account: lane.Limits{Concurrency: 8}}

func TestUsersOwnLimitsAreNoNews(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(lane.Settings{Controller: control.AIMD, Account: lane.Limits{Concurrency: 8, MaxQPS: 10}})

		w.succeed(w.small())

		assert.Empty(t, w.news)
	})
}

func TestRefusalIsAnnouncedBeforeTheCutThatItBrings(t *testing.T) {
	w := newWorld(eightSlots)
	call := w.take(w.small(), free)
	call.Begin(w.now, 3, 0)

	call.Failed(w.now, new(evidence(retry.RateLimited, 7*time.Second)))

	assert.Equal(t, news{"small: attempt 3 refused for 7s", "small: concurrency 8 to 4"}, w.news)
}

func TestChangesAreCountedWithoutAnObserver(t *testing.T) {
	w := newWorld(eightSlots)
	w.Configure(w.now, eightSlots, nil)

	w.fail(w.small(), evidence(retry.RateLimited, 0))

	assert.Equal(t, int64(1), w.small().Snapshot(w.now).ConcurrencyChanges)
	assert.Equal(t, int64(1), w.Activity(w.now).ConcurrencyChanges)
}

func TestRateIsAnnouncedOnceItHasMovedByATenth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(lane.Settings{Account: lane.Limits{MaxQPS: 100}})
		l := w.small()

		for _, qps := range []float64{95, 90, 85} {
			w.configure(lane.Settings{Account: lane.Limits{MaxQPS: qps}})
			w.succeed(l)
		}

		assert.Equal(t, news{"small: rate 100 to 90"}, w.news)
	})
}

func TestLimitIsAnnouncedWhenNewOrMoved(t *testing.T) {
	w := newWorld(lane.Settings{})

	for _, limit := range []int64{100, 100, 105, 200} {
		w.succeed(w.small(), requests(limit, 90))
	}

	assert.Equal(t, news{"small: limit of 100", "small: limit of 200"}, w.news)
}

func TestLowLimitIsAnnouncedAgainOnlyAfterItRecovers(t *testing.T) {
	w := newWorld(lane.Settings{})

	for _, left := range []int64{10, 9, 19, 8, 20, 7} {
		w.succeed(w.small(), requests(100, left))
	}

	assert.Equal(t, news{"small: limit of 100", "small: only 9 left", "small: only 7 left"}, w.news)
}

func TestLimitThatTellsNoRemainderIsntLow(t *testing.T) {
	w := newWorld(lane.Settings{})
	limit := requests(100, 0)
	limit.HasRemaining = false

	w.succeed(w.small(), limit)

	assert.Equal(t, news{"small: limit of 100"}, w.news)
}

func TestChangeRoseIfItAllowsMore(t *testing.T) {
	for change, want := range map[lane.Change]bool{
		{Old: 4, New: 8}: true,
		{Old: 4, New: 0}: true,
		{Old: 8, New: 4}: false,
		{Old: 0, New: 4}: false,
	} {
		assert.Equal(t, want, change.Rose(), "%+v", change)
	}
}

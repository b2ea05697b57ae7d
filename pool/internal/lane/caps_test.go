package lane_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// tenPerSecond is a TPM whose waits are easy to read.
var tenPerSecond = lane.Settings{Account: lane.Limits{TPM: 600}}

func TestLimitDelaysEveryLaneUnderItAndNamesItself(t *testing.T) {
	for _, tc := range []struct {
		settings lane.Settings
		want     gate.Delay
	}{
		{lane.Settings{Account: lane.Limits{Concurrency: 1}}, loose(gate.Never, "concurrency_limit")},
		{lane.Settings{Account: lane.Limits{MaxQPS: 2}}, firm(500*time.Millisecond, "max_qps")},
		{lane.Settings{Account: lane.Limits{RPM: 1}}, firm(caps.RPMPeriod, "rpm")},
		{lane.Settings{Account: lane.Limits{TPM: 600}}, loose(time.Minute, "tpm")},
		{lane.Settings{Total: lane.Limits{Concurrency: 1}}, loose(gate.Never, "total_concurrency_limit")},
		{lane.Settings{Total: lane.Limits{MaxQPS: 2}}, firm(500*time.Millisecond, "total_max_qps")},
		{lane.Settings{Total: lane.Limits{TPM: 600}}, loose(time.Minute, "total_tpm")},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(tc.settings)
			require.Zero(t, w.delay(w.small(), stated(600)))

			w.send(w.small(), stated(600))

			assert.Equal(t, tc.want, w.delay(w.lane("k1", "big"), stated(600)))
		})
	}
}

func TestAccountsLimitsHoldNeitherOtherKeysNorEndpoints(t *testing.T) {
	w := newWorld(lane.Settings{Account: lane.Limits{Concurrency: 1}}, east)

	w.send(w.small(), free)
	w.send(w.laneAt(0, "small"), free)

	assert.Zero(t, w.delay(w.lane("k2", "small"), free))
	assert.Zero(t, w.delay(w.laneAt(0, "small"), free))
}

func TestReleaseFreesTheSlotAndWakesEveryGate(t *testing.T) {
	one := lane.Limits{Concurrency: 1}
	w := newWorld(lane.Settings{Account: one, Total: one})
	l := w.small()
	call := w.send(l, free)

	call.Release(w.now, lane.Bill{})

	assert.Zero(t, w.delay(l, free))
	assert.Equal(t, l.Gates(), w.waiters.woken)
}

func TestReleaseSettlesThePriceAgainstTheBill(t *testing.T) {
	for name, tc := range map[string]struct {
		bill   lane.Bill
		spent  int
		refill time.Duration
	}{
		"cheaper":  {used(30, 20), 50, 5 * time.Second},
		"dearer":   {used(100, 200), 300, 30 * time.Second},
		"untold":   {lane.Bill{}, 100, 10 * time.Second},
		"unbilled": {lane.Bill{Unbilled: true}, 0, 0},
		"absurd":   {used(1e9, 0), 1e9, 10*time.Second + 5*time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(tenPerSecond)
			call := w.send(w.small(), stated(100))

			w.finish(call, tc.bill)

			assert.Equal(t, tc.spent, call.Spent(tc.bill), name)
			assert.Equal(t, tc.refill, w.small().Caps().Refill(w.now), name)
		})
	}
}

func TestWaitForTokensIsFirmOnceNoCallCanGiveAnyBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(tenPerSecond)

		w.finish(w.send(w.small(), stated(600)), lane.Bill{})

		assert.Equal(t, firm(10*time.Second, "tpm"), w.delay(w.small(), stated(100)))
	})
}

func TestEstimateLeavesAMarginForCallsInFlight(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(tenPerSecond)
		l := w.small()
		first := w.send(l, gate.Demand{Input: 400, Output: 100})
		next := gate.Demand{Input: 50, Output: 50}

		// A second's tokens, and a quarter of the input that nobody has counted.
		assert.Equal(t, loose(11*time.Second, "tpm"), w.delay(l, next))
		assert.Zero(t, w.delay(l, stated(100)))

		w.finish(first, lane.Bill{})
		w.send(l, stated(0))
		assert.Equal(t, loose(time.Second, "tpm"), w.delay(l, next))
	})
}

func TestRefusalLowersOnlyANearlyEmptyBucket(t *testing.T) {
	for spent, want := range map[int]time.Duration{300: 30 * time.Second, 580: 59 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(tenPerSecond)
			w.finish(w.send(w.small(), stated(spent)), lane.Bill{})

			w.fail(w.small(), evidence(retry.RateLimited, 0))

			assert.Equal(t, want, w.small().Caps().Refill(w.now))
		})
	}
}

func TestControllerAtItsCeilingNamesTheConfiguredLimit(t *testing.T) {
	w := newWorld(lane.Settings{Controller: control.AIMD, Account: lane.Limits{Concurrency: 1}})
	l := w.small()

	w.send(l, free)

	assert.Equal(t, loose(gate.Never, "concurrency_limit"), l.Delay(w.now, l.Gates()[0], free))
}

func TestWaitForASlotIsForecastAsAMeanCall(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()
	forecast := func(d gate.Delay) gate.Delay { return l.Forecast(w.now, l.Gates()[1], d) }
	full := loose(gate.Never, "concurrency_limit")
	assert.Equal(t, loose(time.Second, "concurrency_limit"), forecast(full), "before any is timed")

	w.succeed(l)
	assert.Equal(t, time.Millisecond, forecast(full).Wait, "never no wait")

	slow := w.send(l, free)
	w.pass(6 * time.Second)
	w.finish(slow, lane.Bill{})
	assert.Equal(t, 3*time.Second, forecast(full).Wait)
	assert.Equal(t, firm(time.Minute, "rpm"), forecast(firm(time.Minute, "rpm")), "a known wait stands")
}

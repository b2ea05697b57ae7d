package lane_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

var (
	east = lane.Endpoint{Name: "East", Identity: "east"}
	west = lane.Endpoint{Name: "West", Identity: "west"}
)

func TestEveryPartOfAnAddressTellsLanesApart(t *testing.T) {
	for name, change := range map[string]func(*world, *lane.Address){
		"endpoint": func(w *world, a *lane.Address) { a.Endpoint = w.caps[0] },
		"origin":   func(_ *world, a *lane.Address) { a.Origin.Port = "8443" },
		"key":      func(_ *world, a *lane.Address) { a.Credential = lane.CallerCredential("k2", "") },
		"scope":    func(_ *world, a *lane.Address) { a.Credential = lane.CallerCredential("k1", "org") },
		"model":    func(_ *world, a *lane.Address) { a.Model = "big" },
	} {
		w := newWorld(lane.Settings{}, east)
		first := w.small()
		a := lane.Address{Origin: host, Credential: lane.CallerCredential("k1", ""), Model: "small"}
		require.Same(t, first, w.Find(w.now, &a))

		change(w, &a)
		second := w.Find(w.now, &a)

		assert.False(t, first.Key() == second.Key(), name)
		assert.Same(t, first, w.small(), name)
		assert.Equal(t, 2, w.Len(), name)
	}
}

func TestNameShowsADigestInPlaceOfTheKey(t *testing.T) {
	w := newWorld(lane.Settings{}, east)
	scoped := w.Find(w.now, &lane.Address{Origin: host, Credential: lane.CallerCredential("k1", "org")})

	assert.Equal(t, lane.Name{Endpoint: "a.test", Key: "2aa709a7", Model: "small"}, w.small().Name())
	assert.Equal(t, lane.Name{Endpoint: "East", Key: "2aa709a7", Model: "small"}, w.laneAt(0, "small").Name())
	assert.Equal(t, "17f19ad6", scoped.Name().Key)
	assert.Empty(t, w.lane("", "small").Name().Key)
}

func TestCredentialIsItsKeyWhateverItsScope(t *testing.T) {
	c := lane.CallerCredential("k1", "org")

	assert.True(t, c.Is("k1"))
	assert.False(t, c.Is("k2"))
}

func TestGatesLeadFromTheLanesOwnToThePools(t *testing.T) {
	w := newWorld(lane.Settings{})
	gates := w.small().Gates()
	inCommon := func(l *lane.Lane) (same []bool) {
		for i, g := range l.Gates() {
			same = append(same, g == gates[i])
		}
		return same
	}

	assert.Equal(t, []bool{false, true, true}, inCommon(w.lane("k1", "big")))
	assert.Equal(t, []bool{false, false, true}, inCommon(w.lane("k2", "small")))
}

func TestEndpointKeepsItsLanesUnderNewSettings(t *testing.T) {
	w := newWorld(lane.Settings{}, east, west)
	l := w.laneAt(0, "small")
	w.send(l, free)

	w.configure(lane.Settings{}, west, lane.Endpoint{Name: "Renamed", Identity: "east", Limits: lane.Limits{Concurrency: 1}})

	assert.Same(t, l, w.laneAt(1, "small"))
	assert.Equal(t, "Renamed", l.Name().Endpoint)
	assert.Equal(t, loose(gate.Never, "concurrency_limit"), w.delay(l, free))
}

func TestRemovedEndpointLosesItsLanesWhileItsCallsFinish(t *testing.T) {
	w := newWorld(lane.Settings{}, east, west)
	call := w.send(w.laneAt(0, "small"), free)
	kept := w.laneAt(1, "small")

	w.configure(lane.Settings{}, west)
	require.Equal(t, 1, w.Total().InFlight())
	w.finish(call, lane.Bill{})

	assert.Zero(t, w.Total().InFlight())
	require.Equal(t, 1, w.Len())
	assert.Same(t, kept, slices.Collect(w.All())[0])
}

func TestNewRPMRemembersWhatWasSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(lane.Settings{Account: lane.Limits{RPM: 10}})
		w.succeed(w.small())

		w.configure(lane.Settings{Account: lane.Limits{RPM: 1}})
		assert.Equal(t, firm(time.Minute+100*time.Millisecond, "rpm"), w.delay(w.small(), free))

		w.configure(lane.Settings{})
		assert.Zero(t, w.delay(w.small(), free))
	})
}

func TestCallInFlightIsntChargedToANewTPM(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(lane.Settings{})
		call := w.send(w.small(), stated(100))

		w.configure(lane.Settings{Account: lane.Limits{TPM: 600}})
		w.finish(call, used(500, 0))

		assert.Zero(t, w.small().Caps().Refill(w.now))
	})
}

func TestCallInFlightEndsWithTheControllerThatBeganIt(t *testing.T) {
	w := newWorld(lane.Settings{})
	l := w.small()
	old := w.send(l, free)

	w.configure(lane.Settings{Controller: control.AIMD})
	w.finish(old, lane.Bill{})
	for range 4 { // AIMD's first limit
		require.Zero(t, w.delay(l, free))
		w.send(l, free)
	}

	assert.Equal(t, loose(time.Minute, "concurrency"), w.delay(l, free))
}

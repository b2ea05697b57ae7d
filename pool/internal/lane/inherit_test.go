package lane_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

func TestRemovedEndpointsCapsAreKeptOnlyWhileTheyRemember(t *testing.T) {
	limited := lane.Endpoint{Identity: "east", Limits: lane.Limits{TPM: 600}}
	for name, c := range map[string]struct {
		use  func(*world, *lane.Lane)
		away time.Duration
		kept bool
	}{
		"never used":    {func(*world, *lane.Lane) {}, 0, false},
		"just used":     {func(w *world, l *lane.Lane) { w.succeed(l) }, caps.RPMPeriod - 1, true},
		"used long ago": {func(w *world, l *lane.Lane) { w.succeed(l) }, caps.RPMPeriod, false},
		"in flight":     {func(w *world, l *lane.Lane) { w.send(l, free) }, day, true},
		"in debt":       {func(w *world, l *lane.Lane) { w.finish(w.send(l, free), used(3000, 0)) }, 4 * time.Minute, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			w := newWorld(lane.Settings{}, limited)
			old := w.caps[0]
			c.use(w, w.laneAt(0, "small"))

			w.configure(lane.Settings{}, west)
			w.pass(c.away)
			w.configure(lane.Settings{}, west, limited)

			assert.Equal(t, c.kept, old == w.caps[1], name)
		})
	}
}

// A call that is done with the old lane must still try the new one.
func TestHeirOfCapsHasLanesOfItsOwn(t *testing.T) {
	w := newWorld(lane.Settings{}, east)
	old := w.laneAt(0, "small")
	w.fail(old, evidence(retry.BadCredential, 0))

	w.configure(lane.Settings{}, lane.Endpoint{Name: east.Name, Identity: "new"})
	heir := w.laneAt(0, "small")

	assert.Same(t, old.Caps(), heir.Caps())
	assert.NotEqual(t, old.Key(), heir.Key())
	assert.True(t, heir.Healthy())
	assert.Equal(t, 1, w.Len())
}

func TestAccountOutlastsTheCallsThatItInherited(t *testing.T) {
	w := newWorld(lane.Settings{}, lane.Endpoint{Identity: "east", Origin: host})
	call := w.send(w.laneAt(0, "small"), free)
	w.configure(lane.Settings{})
	assert.Equal(t, 1, w.small().Caps().InFlight())

	assert.Equal(t, 1, w.lanesAfter(day))
	w.finish(call, lane.Bill{})
	assert.Equal(t, 0, w.lanesAfter(day))
}

func TestAccountBesideEndpointsMakesWayForTheirCaps(t *testing.T) {
	w := newWorld(lane.Settings{}, lane.Endpoint{Identity: "east", Origin: host})
	old := w.caps[0]
	w.succeed(w.laneAt(0, "small"))
	w.succeed(w.small())

	w.configure(lane.Settings{})

	assert.Same(t, old, w.small().Caps())
}

package adaptive

import (
	"github.com/llmpace/llmpace/adaptive/internal/flight"
	"github.com/llmpace/llmpace/adaptive/internal/hidden"
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
)

// An allowance is some calls, and what their refusals say of the limit on them. A
// lane has one, and so does a group of lanes.
type allowance struct {
	ledger ledger.Ledger
	path   risk.Path
	hidden hidden.Follower
	ramp   flight.Ramp
	sent   float64 // when a call last started
}

func (w *allowance) init() {
	w.hidden = hidden.Follower{Ledger: &w.ledger, Path: &w.path}
	w.ramp = flight.NewRamp()
}

func (w *allowance) pace(now float64) float64 { return w.path.Pace(&w.ledger, now) }

func (w *allowance) send(now float64, inFlight int, cost ledger.Counts, probe bool) {
	w.ramp.Beware(w.hidden.Active(now), w.hidden.ShutOut())
	w.ramp.Send(now, inFlight, cost.Input)
	if probe {
		w.ramp.Restart(now, w.pace(now)) // if it passes, more will be tried
	}
	w.ledger.Add(now, cost)
	w.sent = now
}

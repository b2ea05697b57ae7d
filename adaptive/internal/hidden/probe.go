package hidden

import (
	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

const (
	// However sure a limit is, it may have been lifted. A probe goes after probePrices
	// times the price of a refusal, which costs some 0.4% in refusals; but within
	// these bounds, so that a lane is back within 90 s. If refusals are punished, a
	// further punishments times that keeps their cost to 5%.
	probePrices   = 80
	shortestProbe = 15
	longestProbe  = 80
	punishments   = 20

	// A limit has been lifted when so many probes have passed, and a minute with no refusal.
	liftedProbes = 5

	// A probe that fails late may take other calls with it, so it goes so many times more seldom.
	lateProbe = 2

	// A lane's first run of refusals may be an outage, so it is probed after this
	// share of its length, or after firstProbe.
	outageProbe = 0.9
	firstProbe  = 9

	// Others may spend each window in its first seconds. So a lane that has been refused for
	// a minute probes this often for one more. Longer would starve it where refusals count.
	crowdProbe = 4

	// A run of refusals that is longer than this, in seconds, was an outage: a minute's
	// window has rolled twice.
	longestShutOut = 2 * minute

	// A lockout is tested once, at this share of its length. A wrong belief in one
	// would otherwise keep all evidence against it away.
	lockoutProbe = 0.25
)

// nextProbe returns when a call goes, whatever its chance.
func (f *Follower) nextProbe(now float64) float64 {
	refused := f.last().At
	tried := max(f.probed, refused)
	interval := min(max(probePrices*f.price, shortestProbe), longestProbe)
	if f.passed > 0 {
		interval = shortestProbe // the last may only have used up a margin
	}
	interval += punishments * (f.Path.Penalty() + f.locked)
	if !f.noneAccepted(refused, now) {
		if f.Path.Late() && f.passed == 0 {
			interval *= lateProbe
		}
		return tried + interval
	}
	if length := f.lastRun(); minute < length && length < 2*minute && ledger.InFlight.Price(&f.Ledger.Total) == 0 {
		return tried + crowdProbe
	}
	if test := f.runStart + lockoutProbe*f.locked; f.locked > 0 && tried < test {
		return test
	}
	if f.refusals[0].At == f.runStart {
		interval = min(interval, max(firstProbe, outageProbe*f.lastRun()))
	}
	return tried + interval
}

// lifted reports whether the evidence is of a limit that has gone.
func (f *Follower) lifted(now float64) bool {
	return f.passed >= liftedProbes && now >= max(f.quiet, f.last().At+minute)
}

// outlived reports whether the last run of refusals was an outage, and is over. Any
// limit that was fitted to it would be far too low.
func (f *Follower) outlived(now float64) bool {
	return f.lastRun() > longestShutOut && !f.noneAccepted(f.last().At, max(f.last().At, now-f.Path.Consent()))
}

package limit

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/headers"
)

const (
	// roomy is the load under which no guess is needed to know that a call fits.
	roomy = 0.5

	// Over nearlySpent, estimates and the order of calls may hide that a limit is spent.
	nearlySpent = 0.9

	// A refusal has toldPrice times its usual price, since readings teach as much and
	// cost nothing, and at least that of periodPrice of a period.
	toldPrice   = 5
	periodPrice = 0.25

	// Refusals time the path, and a told limit draws too few to show a jitter under this.
	toldJitter = 0.004

	// Where a call that comes an instant early forfeits a period, this share of one is kept in hand.
	forfeitSlack = 0.005

	// A lane with under crowdShare of a window spreads its part over half the period, up to
	// longestSpread. In a rush, those that were told to wait would always come too late.
	crowdShare    = 0.75
	longestSpread = 5

	// A time is well known if this much of the chance comes in the second half of the wait.
	wellKnown = 0.9
)

// chance returns the chance that a call fits, as a function of time.
func (t *Told) chance(now float64, cost *ledger.Counts) func(float64) float64 {
	if t.observed < t.newest.sent || len(t.trackers) == 0 {
		t.update()
	}
	var rooms, weights [mostTrackers]float64
	for i := range t.trackers {
		k := &t.trackers[i]
		k.feed(now)
		rooms[i] = k.room(t, now, cost)
		weights[i] = math.Exp(k.guess.Score)
	}
	return func(at float64) (chance float64) {
		for i := range t.trackers {
			if weights[i] > noVote && t.trackers[i].ahead.Level(at) <= rooms[i] {
				chance += weights[i]
			}
		}
		return chance
	}
}

// worstLoad returns the load with one more call, if nothing has come back since the last reading.
func (t *Told) worstLoad(cost *ledger.Counts) float64 {
	since := t.dearest.Price(&t.Ledger.Total) - t.Ledger.Charged(&t.dearest, t.newest.sent-t.Path.jitter()) + t.dearest.Price(cost)
	if len(t.trackers) > 0 {
		since /= t.trackers[0].share()
	}
	return 1 - float64(t.Latest.Remaining)/t.limit + since
}

// Spent returns the reading that a refusal implies if it brings none, and whether
// the limit is likely behind it. A limit with a reset is seldom run into.
func (t *Told) Spent(now float64, cost *ledger.Counts) (l headers.Limit, ok bool) {
	l = t.Latest
	needed := toldMeters[l.Dimension][0].Price(cost)
	l.Remaining = min(l.Remaining, int64(max(0, needed-1)))
	return l, !l.HasReset && now < t.seen+2*t.period() && t.worstLoad(cost) > nearlySpent
}

func (t *Told) price(now float64) float64 {
	price := max(t.Path.price(t.Path.Pace(t.Ledger, now)), t.forfeit)
	return max(toldPrice*price, periodPrice*min(t.period(), minute))
}

// jitter returns how far from its time of sending a call may be taken to arrive.
func (t *Told) jitter() float64 { return max(t.Path.jitter(), toldJitter, forfeitSlack*t.forfeit) }

// gap returns the least time between calls.
func (t *Told) gap() float64 {
	if len(t.trackers) == 0 || t.trackers[0].guess.Kind == model.Bucket {
		return 0
	}
	k := &t.trackers[0]
	share := k.share()
	if share > crowdShare {
		return 0
	}
	return min(t.period()/2, longestSpread) * min(1, k.meanCost()/share)
}

// Delay returns how long a call should wait.
func (t *Told) Delay(now float64, cost *ledger.Counts) float64 {
	if wait := t.sent + t.gap() - now; wait > 0 {
		return wait
	}
	if t.worstLoad(cost) < roomy {
		return 0
	}
	chance := t.chance(now, cost)
	wait := t.patience.wait(now, t.price(now), 1.0/2, chance)
	if r := &t.newest; t.Latest.HasReset && t.sent <= r.sent {
		wait = min(wait, r.heard+2*(r.Reset+r.ResetStep).Seconds()-now) // whatever the guesses say
	}
	// If nothing says when the limit comes back, a refusal will, and costs least at once.
	// If it is too far off to wait for, the caller should have the provider's own reply.
	unknown := !t.Latest.HasReset && !t.refused && wait > 1 && chance(now+wait)-chance(now+wait/2) < wellKnown
	if unknown || wait > longestWait {
		return t.sent + 1 - now
	}
	return wait
}

// Send takes in that a call is being sent.
func (t *Told) Send(now float64, cost *ledger.Counts) {
	if t.patience.since > 0 {
		t.patience.spend(now, t.price(now), t.chance(now, cost)(now))
	}
	t.sent = now
}

package told

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/model"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/headers"
)

const (
	// roomy is the load under which no guess is needed to know that a call fits.
	roomy = 0.5

	// Over nearlySpent, estimates and the order of calls may hide that a limit is spent.
	nearlySpent = 0.9

	// A refusal has priceFactor times its usual price, since readings teach as much and
	// cost nothing, and at least that of periodPrice of a period.
	priceFactor = 5
	periodPrice = 0.25

	// Refusals time the path, and a told limit draws too few to show a jitter under this.
	leastJitter = 0.004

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
func (f *Follower) chance(now float64, cost *ledger.Counts) func(float64) float64 {
	if f.observed < f.newest.sent || len(f.trackers) == 0 {
		f.update()
	}
	var rooms, weights [mostTrackers]float64
	for i := range f.trackers {
		k := &f.trackers[i]
		k.feed(now)
		rooms[i] = k.room(f, now, cost)
		weights[i] = math.Exp(k.guess.Score)
	}
	return func(at float64) (chance float64) {
		for i := range f.trackers {
			if weights[i] > noVote && f.trackers[i].ahead.Level(at) <= rooms[i] {
				chance += weights[i]
			}
		}
		return chance
	}
}

// worstLoad returns the load with one more call, if nothing has come back since the last reading.
func (f *Follower) worstLoad(cost *ledger.Counts) float64 {
	since := f.dearest.Price(&f.Ledger.Total) - f.Ledger.Charged(&f.dearest, f.newest.sent-f.Path.Jitter()) + f.dearest.Price(cost)
	if len(f.trackers) > 0 {
		since /= f.trackers[0].share()
	}
	return 1 - float64(f.Latest.Remaining)/f.limit + since
}

// Spent returns the reading that a refusal implies if it brings none, and whether
// the limit is likely behind it. A limit with a reset is seldom run into.
func (f *Follower) Spent(now float64, cost *ledger.Counts) (l headers.Limit, ok bool) {
	l = f.Latest
	needed := meterChoices[l.Dimension][0].Price(cost)
	l.Remaining = min(l.Remaining, int64(max(0, needed-1)))
	return l, !l.HasReset && now < f.seen+2*f.period() && f.worstLoad(cost) > nearlySpent
}

func (f *Follower) price(now float64) float64 {
	price := max(f.Path.Price(f.Path.Pace(f.Ledger, now)), f.forfeit)
	return max(priceFactor*price, periodPrice*min(f.period(), minute))
}

// jitter returns how far from its time of sending a call may be taken to arrive.
func (f *Follower) jitter() float64 { return max(f.Path.Jitter(), leastJitter, forfeitSlack*f.forfeit) }

// gap returns the least time between calls.
func (f *Follower) gap() float64 {
	if len(f.trackers) == 0 || f.trackers[0].guess.Kind == model.Bucket {
		return 0
	}
	k := &f.trackers[0]
	share := k.share()
	if share > crowdShare {
		return 0
	}
	return min(f.period()/2, longestSpread) * min(1, k.meanCost()/share)
}

// Delay returns how long a call should wait.
func (f *Follower) Delay(now float64, cost *ledger.Counts) float64 {
	if wait := f.sent + f.gap() - now; wait > 0 {
		return wait
	}
	if f.worstLoad(cost) < roomy {
		return 0
	}
	chance := f.chance(now, cost)
	wait := f.patience.Wait(now, f.price(now), 1.0/2, chance)
	if r := &f.newest; f.Latest.HasReset && f.sent <= r.sent {
		wait = min(wait, r.heard+2*(r.Reset+r.ResetStep).Seconds()-now) // whatever the guesses say
	}
	// If nothing says when the limit comes back, a refusal will, and costs least at once.
	// If it is too far off to wait for, the caller should have the provider's own reply.
	unknown := !f.Latest.HasReset && !f.refused && wait > 1 && chance(now+wait)-chance(now+wait/2) < wellKnown
	if unknown || wait > risk.LongestWait {
		return f.sent + 1 - now
	}
	return wait
}

// Send takes in that a call is being sent.
func (f *Follower) Send(now float64, cost *ledger.Counts) {
	if f.patience.Waiting() {
		f.patience.Spend(now, f.price(now), f.chance(now, cost)(now))
	}
	f.sent = now
}

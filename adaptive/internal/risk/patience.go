package risk

const (
	// Free is the chance of a refusal that is taken with no wait at all, so
	// that a remote possibility turns no caller away.
	Free = 0.01

	// The time to send is sought to a timer's resolution, or to this share of the wait.
	timerStep = 0.25e-3
	precision = 1.0 / 1024

	// LongestWait is past the time for which a pool keeps a refused call. No later
	// time is sought.
	LongestWait = 300
)

// Patience decides when to risk a call, as one decides when to stop renting skis
// and buy them. Waiting while the call might have fitted loses time, and a
// refusal has a price in time. The call goes when the expected loss so far would
// pay for the expected price. So the two stay equal, and neither can run away.
type Patience struct {
	lost   float64 // by earlier calls, and not yet spent on a risk
	since  float64 // when this call began to lose time; 0 if none waits
	until  float64 // when it was last told to go
	chance float64 // that it had when it was told so
}

// Wait returns how long a call should wait, given the chance that it fits at
// each time, which must not fall. No time counts as lost while that is under least.
func (p *Patience) Wait(now, price, least float64, chance func(t float64) float64) float64 {
	first := chance(now)
	gone := now > p.until+price // the call that was waiting has given up
	if p.since == 0 || p.since > now || gone || first < least {
		p.since = earliest(now, func(t float64) bool { return chance(t) >= least })
	}
	until := earliest(max(now, p.since), func(t float64) bool {
		c := chance(t)
		return p.lost+c*(t-p.since) >= (1-c-Free)*price
	})
	if until > now {
		p.chance = max(first, least)
		p.until = until
	}
	return until - now
}

// Waiting reports whether Wait has been asked about a call that has not yet gone.
func (p *Patience) Waiting() bool { return p.since > 0 }

// Spend pays for a call that goes with some chance of fitting.
func (p *Patience) Spend(now, price, chance float64) {
	waited := max(0, min(now, p.until)-p.since)
	*p = Patience{lost: max(0, p.lost+p.chance*waited-(1-chance)*price)}
}

// earliest returns the first time from some time on at which a condition holds.
func earliest(from float64, holds func(t float64) bool) float64 {
	const stride = 4 // by which the bracket widens
	if holds(from) {
		return from
	}
	early, late := 0.0, timerStep
	for late < LongestWait && !holds(from+late) {
		early = late
		late *= stride
	}
	for late-early > max(timerStep, early*precision) {
		if middle := (early + late) / 2; holds(from + middle) {
			late = middle
		} else {
			early = middle
		}
	}
	return from + late
}

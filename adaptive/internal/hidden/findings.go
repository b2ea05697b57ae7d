package hidden

import (
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
)

const (
	// Under this blame a refusal is put down to chance, and after so many runs of
	// those, chance is routine.
	leastBlame  = 0.25
	routineRuns = 3

	// changeOdds are the odds that a limit has fallen at a given refusal. A change is
	// sought over the last two runs, and then over changeStride times as many each time.
	// Failures have many other causes, so they start a step later, at the odds squared.
	changeOdds   = 0.01
	changeStride = 3

	// Others are taken to draw on the limit once it seems to change twice within about
	// changeSpan seconds, or over crowdedShare of the runs are unexplained. They are
	// gone when no more than one of the last calmRuns is.
	changeSpan   = 50
	crowdedShare = 0.25
	calmRuns     = 8

	// Refusals of over heavyShare of the calls are seldom chance, and those of over
	// mostShare are never taken as usual.
	heavyShare = 0.12
	mostShare  = 0.25

	// A new lane learns much from a refusal, and has yet to show what it can do. So the
	// price starts at no more than firstPrice seconds, and grows by agePrice of its age.
	firstPrice = 0.3
	agePrice   = 0.125

	// A long run raises the price by half for each repeat, up to mostSurcharge times. On a
	// lane that has had one before, each refusal raises it too: this one will likely be long.
	mostSurcharge = 3

	// inexplicable is the surprise of a refusal that others' calls have caused.
	inexplicable = 10
)

// findings are what the last search came to.
type findings struct {
	belief
	searched    float64 // when
	judged      float64 // refusals
	share       float64 // of the calls that those were
	chanceRuns  float64 // the runs that it put down to chance
	rota        bool    // whether every so many calls are refused, whenever they go
	doubted     float64 // when the last refusal was sent, if that was one of them
	changed     float64 // when the limit last seemed to change
	countsCalls bool    // whether it surely counts calls, and not tokens

	price     float64 // of a refusal, in seconds
	surcharge float64 // on that, for the next call
	locked    float64 // how long a refusal locks the lane out
}

// search brings the findings up to date.
func (f *Follower) search(now float64) {
	last := *f.last()
	e := gather(f.Ledger, f.Path, f.since, now, f.refusals)
	e.byCalls = f.byCalls
	changedBefore := f.changed
	f.rota = last.Wait == 0 && e.rota(f.rota)
	if f.rota {
		f.belief = belief{none: 1, score: e.chance()}
	} else {
		f.belief = e.infer(last.Named)
	}
	if f.unjudged > 0 && f.blame < 1-leastBlame && !f.cubic.on() && !f.rota {
		e = f.seekChange(now, e)
	}
	f.feed(now)
	f.countsCalls = f.callsWeight() > 1-risk.Free
	f.chanceRuns = e.unexplained(f.explained, math.Inf(1)).runs
	f.doubted = 0
	if f.blame < leastBlame {
		f.doubted = last.At
	}
	f.judged = e.refusals()
	f.searched = now
	f.share = f.judged / (e.sends + chanceCalls)
	f.seekOthers(now, e, f.changed > changedBefore && f.changed < changedBefore+changeSpan)

	if f.unjudged > 0 {
		f.Path.Held(last.At, last.Wait, func(t float64) float64 { return f.chance(t, &last.Cost) })
	}
	youngRate := risk.RefusalPrice / (firstPrice + agePrice*(now-f.Ledger.Time(0)))
	f.locked = f.lockout()
	f.price = f.Path.Price(max(f.rate(e.pace), youngRate)) + f.locked
	f.surcharge = 1
	if f.noneAccepted(last.At, now) {
		f.surcharge = min(1+float64(last.repeats)/2, mostSurcharge)
		if f.longRun && f.locked == 0 {
			f.surcharge *= min(e.runs[len(e.runs)-1].length, mostSurcharge)
		}
	}
	f.unjudged = 0
	f.survived = 1
	f.stale = false
}

// seekChange asks whether the last runs of refusals are better explained by a new
// limit than by chance. If so, it forgets what came before, and returns what is left.
func (f *Follower) seekChange(now float64, e *evidence) *evidence {
	runs, odds := 2, changeOdds
	if f.last().Failed || f.chanceRuns >= routineRuns {
		runs *= changeStride
		odds *= changeOdds
	}
	for ; runs <= len(e.runs); runs *= changeStride {
		first := e.refused[slices.IndexFunc(e.refused, func(t trial) bool { return !t.hint && t.run == len(e.runs)-runs })].at
		refusals := f.refusals[slices.IndexFunc(f.refusals, func(r Refusal) bool { return r.At >= first }):]
		recent := gather(f.Ledger, f.Path, first, now, refusals)
		if f.chanceRuns >= routineRuns && recent.refusals() < worse*f.share*recent.sends {
			continue
		}
		b := recent.infer(f.last().Named)
		byChance := e.unexplained(f.explained, math.Inf(1)).score - e.unexplained(f.explained, first).score
		if b.score+math.Log(b.blame*odds) > byChance {
			f.belief = b
			f.refusals = refusals
			f.since = first
			f.changed = first
			f.byCalls = false
			return recent
		}
	}
	return e
}

// seekOthers hands the lane to the cubic while its refusals are many, or bunch as a
// limiter's do, and yet no limiter explains them.
func (f *Follower) seekOthers(now float64, e *evidence, restless bool) {
	runs, window := float64(len(e.runs)), e.spentWindow()
	unexplained := restless || f.chanceRuns >= routineRuns && f.chanceRuns > crowdedShare*runs
	var crowded bool
	switch {
	case f.rota:
	case e.failed && (f.sudden || f.Path.Late()): // out of the blue, or after work: no rate made these
	case window.known():
		crowded = unexplained || f.chanceRuns >= spentRuns
	default:
		crowded = unexplained && (e.clustered() || runs >= calmRuns && f.share > heavyShare)
	}
	if crowded && !f.cubic.on() && f.unjudged > 0 {
		began := max(f.refusals[0].At, now-minute) // what went before may have been a burst
		f.cubic.start(now, (1+f.Ledger.Between(ledger.Calls, began, now))/(now-began), window)
	} else if f.rota || runs > calmRuns && f.chanceRuns <= runs/calmRuns {
		f.cubic.stop()
	}
}

// Surprise returns how ill the last search explained the refusals, as minus the
// logarithm of their likelihood, and how many they were. The few since a change
// are no fair test.
func (f *Follower) Surprise() (surprise, refusals float64) {
	if f.cubic.on() || f.changed > 0 && f.judged < calmRuns {
		return inexplicable * f.judged, f.judged
	}
	return -f.score, f.judged
}

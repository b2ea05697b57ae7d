package limit

import (
	"math"
	"slices"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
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
func (h *Hidden) search(now float64) {
	last := *h.last()
	e := gather(h.Ledger, h.Path, h.since, now, h.refusals)
	e.byCalls = h.byCalls
	changedBefore := h.changed
	h.rota = last.Wait == 0 && e.rota(h.rota)
	if h.rota {
		h.belief = belief{none: 1, score: e.chance()}
	} else {
		h.belief = e.infer(last.Named)
	}
	if h.unjudged > 0 && h.blame < 1-leastBlame && !h.cubic.on() && !h.rota {
		e = h.seekChange(now, e)
	}
	h.feed(now)
	h.countsCalls = h.callsWeight() > 1-freeRisk
	h.chanceRuns = e.unexplained(h.explained, math.Inf(1)).runs
	h.doubted = 0
	if h.blame < leastBlame {
		h.doubted = last.At
	}
	h.judged = e.refusals()
	h.searched = now
	h.share = h.judged / (e.sends + chanceCalls)
	h.seekOthers(now, e, h.changed > changedBefore && h.changed < changedBefore+changeSpan)

	if h.unjudged > 0 {
		h.Path.held(last.At, last.Wait, func(t float64) float64 { return h.chance(t, &last.Cost) })
	}
	youngRate := refusalPrice / (firstPrice + agePrice*(now-h.Ledger.Time(0)))
	h.locked = h.lockout()
	h.price = h.Path.price(max(h.rate(e.pace), youngRate)) + h.locked
	h.surcharge = 1
	if h.noneAccepted(last.At, now) {
		h.surcharge = min(1+float64(last.repeats)/2, mostSurcharge)
		if h.longRun && h.locked == 0 {
			h.surcharge *= min(e.runs[len(e.runs)-1].length, mostSurcharge)
		}
	}
	h.unjudged = 0
	h.survived = 1
	h.stale = false
}

// seekChange asks whether the last runs of refusals are better explained by a new
// limit than by chance. If so, it forgets what came before, and returns what is left.
func (h *Hidden) seekChange(now float64, e *evidence) *evidence {
	runs, odds := 2, changeOdds
	if h.last().Failed || h.chanceRuns >= routineRuns {
		runs *= changeStride
		odds *= changeOdds
	}
	for ; runs <= len(e.runs); runs *= changeStride {
		first := e.refused[slices.IndexFunc(e.refused, func(t trial) bool { return !t.hint && t.run == len(e.runs)-runs })].at
		refusals := h.refusals[slices.IndexFunc(h.refusals, func(r Refusal) bool { return r.At >= first }):]
		recent := gather(h.Ledger, h.Path, first, now, refusals)
		if h.chanceRuns >= routineRuns && recent.refusals() < worse*h.share*recent.sends {
			continue
		}
		b := recent.infer(h.last().Named)
		byChance := e.unexplained(h.explained, math.Inf(1)).score - e.unexplained(h.explained, first).score
		if b.score+math.Log(b.blame*odds) > byChance {
			h.belief = b
			h.refusals = refusals
			h.since = first
			h.changed = first
			h.byCalls = false
			return recent
		}
	}
	return e
}

// seekOthers hands the lane to the cubic while its refusals are many, or bunch as a
// limiter's do, and yet no limiter explains them.
func (h *Hidden) seekOthers(now float64, e *evidence, restless bool) {
	runs, window := float64(len(e.runs)), e.spentWindow()
	unexplained := restless || h.chanceRuns >= routineRuns && h.chanceRuns > crowdedShare*runs
	var crowded bool
	switch {
	case h.rota:
	case e.failed && (h.sudden || h.Path.Late()): // out of the blue, or after work: no rate made these
	case window.known():
		crowded = unexplained || h.chanceRuns >= spentRuns
	default:
		crowded = unexplained && (e.clustered() || runs >= calmRuns && h.share > heavyShare)
	}
	if crowded && !h.cubic.on() && h.unjudged > 0 {
		began := max(h.refusals[0].At, now-minute) // what went before may have been a burst
		h.cubic.start(now, (1+h.Ledger.Between(ledger.Calls, began, now))/(now-began), window)
	} else if h.rota || runs > calmRuns && h.chanceRuns <= runs/calmRuns {
		h.cubic.stop()
	}
}

// Surprise returns how ill the last search explained the refusals, as minus the
// logarithm of their likelihood, and how many they were. The few since a change
// are no fair test.
func (h *Hidden) Surprise() (surprise, refusals float64) {
	if h.cubic.on() || h.changed > 0 && h.judged < calmRuns {
		return inexplicable * h.judged, h.judged
	}
	return -h.score, h.judged
}

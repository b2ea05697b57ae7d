package adaptive

import (
	"math"

	"github.com/llmpace/llmpace/headers"
)

// A wall is a run of refusals that no header explains. While it stands, one call
// at a time probes it; when one gets through, the run tells what kind it was.
type wall struct {
	standing bool
	at       float64 // when the first refused call was sent
	others   int     // calls in flight then
	total    tally   // the ledger's, without any probe
	back     span    // when it gave way
	told     bool    // whether a reply said when it would
	window   float64 // its window, if a reply named one
	refusals int
	held     bool // whether the hidden window held any of our calls when it began
	blamed   bool // on the hidden window, which has been measured by it

	// Calls ended: by the first refusal, the last, and the probe that passed.
	endedFirst, endedLast, endedBack uint64

	probing bool
	gap     float64 // between probes
}

// throttled takes in a refusal, which a gauge may have explained.
func (a *Auto) throttled(now float64, c *Call, o Outcome, explained bool) {
	a.echo = min(0.7*a.echo+0.3*max(now-c.sent, jitter/5), 5)
	until := now + o.Wait.Seconds()
	if !explained && !a.wall.standing && o.Hit == nil && a.byChance(now, c) {
		a.hold = max(a.hold, until, now+jitter)
		return
	}
	// A refusal of a call sent before the last one came back is the same news.
	if c.seq > a.heard {
		a.heard, a.refusal = a.ledger.started, true
		if a.streak++; !explained {
			until = max(until, a.refused(now, c, o))
		} else if a.wall.standing = false; o.Wait == 0 {
			until = now + min(0.25*math.Exp2(float64(a.streak-1)), 8)
		}
		a.ramp.speed /= 2
		a.ramp.limit = min(a.ramp.limit, max(firstConcurrency, a.ledger.inFlight))
		a.ramp.opened = true
	} else if a.wall.blamed && c.sent > a.wall.at-jitter {
		a.window.full = a.window.full.minus(c.cost) // it was taken to have passed
	}
	a.hold = max(a.hold, until)
	a.ramp.restart(a.hold, a.ramp.speed)
}

// refused takes in a refusal that is news, and returns when to send again.
func (a *Auto) refused(now float64, c *Call, o Outcome) float64 {
	w, l := &a.wall, &a.ledger
	again := w.standing || w.refusals > 0 && l.total.calls-w.total.calls < 0.5
	if !again {
		*w = wall{at: c.sent, others: l.crowd(c), endedFirst: l.ended, held: a.window.on && a.window.load(l, c.sent).calls > 4}
	}
	w.refusals++
	w.total, w.endedLast, w.probing = l.total, l.ended, false
	w.back, w.told = span{c.sent, c.sent}, o.Wait > 0
	if w.told {
		w.back = span{c.sent + max(0, o.Wait.Seconds()-1), c.sent + o.Wait.Seconds()}
	}
	slots := o.Hit != nil && o.Hit.Dimension == headers.Concurrency
	if o.Hit != nil && !slots {
		a.name(o.Hit)
	}

	switch {
	case !again && a.window.on && a.window.blame(l, w):
		w.blamed = true
		a.noise.forget(l, now)
		return max(now+jitter, a.window.next(l, now, c.cost))
	case (!again || slots) && (slots || o.Hit == nil && o.Wait.Seconds() < 2) && a.slots.blame(now, a.echo, l.crowd(c), slots):
		w.standing = false
		a.rate.mark(w)
		return now + jitter
	}
	w.standing = true
	if w.told {
		return now
	}
	return a.nextProbe(now)
}

// name takes in what a refusal said of the limit that it hit.
func (a *Auto) name(hit *headers.Limit) {
	a.wall.window = hit.Window.Seconds()
	unit := 0
	switch hit.Dimension {
	case headers.InputTokens:
		unit = 1
	case headers.Tokens:
		unit = max(1, a.rate.unit.best, a.window.unit.best)
	}
	a.rate.unit.best, a.window.unit.best = unit, unit
}

// nextProbe returns when to try a wall that gives no hint: at growing intervals,
// or just when a window that we suspect would give back.
func (a *Auto) nextProbe(now float64) float64 {
	w, l := &a.wall, &a.ledger
	calls := max(1, l.between(w.at-60, now+tick).calls)
	if w.gap == 0 {
		w.gap = min(max(0.25, 60/calls/2), 2)
		if a.rate.on {
			w.gap = min(max(0.25, 2/a.rate.perSecond(l)), 4.5)
		}
	} else {
		w.gap = min(2.2*w.gap, max(8, min(60/calls, 20), (now-w.at)/8))
	}
	if t := a.window.nextProbe(now, w); t > 0 && (w.back.lo-w.at > 1.5 || !a.window.on && w.refusals > 1) {
		return t
	}
	if first, ok := l.reached(now-60, perCall, 1); ok && first < w.at {
		return min(now+w.gap, max(now+0.25+(now-w.at)/30, first+60+2*jitter))
	}
	return now + w.gap
}

// probeDelay returns how long to wait for word of the probe. A refusal comes
// back quickly, so a probe that has not been refused by then got through.
func (a *Auto) probeDelay(now float64) float64 {
	w := &a.wall
	if !w.standing || !w.probing {
		return 0
	}
	if d := w.back.hi + 1.5*a.echo - now; d > epsilon {
		return d
	}
	a.passed()
	return 0
}

// passed works out what a wall was, now that it has given way.
func (a *Auto) passed() {
	w, l := &a.wall, &a.ledger
	w.standing = false
	lasted := w.back.lo - w.at
	minute := w.total.minus(l.at(w.at - 60))
	switch {
	case !a.window.on && w.refusals > 2 && w.others > 0 && w.endedLast == w.endedFirst && w.endedBack > w.endedLast && a.slots.blame(w.back.hi, a.echo, w.others, true):
		// It stood until a call ended, and no longer.
		a.rate.mark(w)
	case lasted > 1.5 && (a.window.on && a.window.shape.kind == fixed || lasted*max(minute.calls/60, a.rate.known()) > 3):
		a.stoodLong() // under a mere rate, a wall does not last for several calls
	case a.rate.on:
		a.rate.measure(l, w)
	case lasted > 1.5:
		// It may have been others who spent the allowance, so start briskly.
		a.rate.guess(l, w, minute.plus(tally{calls: 1}, 1), min(60, minute.calls+1))
	default:
		if recent := w.total.minus(l.at(w.at - 1)); recent.calls >= 4 {
			a.rate.guess(l, w, recent, 2)
		} else if minute.calls >= 2 {
			first, _ := l.reached(w.at-60, perCall, 1)
			a.rate.guess(l, w, minute, max(1, w.back.hi-first))
		}
	}
	if a.rate.on {
		a.ramp.speed = max(a.ramp.speed, 1.2*a.rate.measured())
	}
}

// stoodLong takes in a wall that looks like a window's.
func (a *Auto) stoodLong() {
	w, l, rate := &a.wall, &a.ledger, &a.rate
	a.noise.forget(l, w.back.hi)
	a.slots.reset()
	a.window.learn(l, w)
	switch {
	case !rate.on:
	case a.window.on && a.window.shape.kind == sliding && rate.taken.calls >= 10 && rate.measured() < 1.5*a.window.rate():
		// An even pace fits any sliding window. It may as well be a bucket in debt.
		a.window.on = false
		rate.measure(l, w)
	case a.window.on && rate.taken.calls > 50 && rate.measured() > 1.2*a.window.rate():
		rate.mark(w) // it may be a second limit
	default:
		rate.on = false
	}
}

package adaptive

import "math"

// units are the things that a hidden limit may count.
var units = [...]tariff{perCall, inputOnly, reserved}

// A unitGuess is the unit in which a hidden limit has proved the most constant.
type unitGuess struct {
	best   int
	errors [len(units)]float64
}

// judge compares two measurements of the limit that should be equal.
func (u *unitGuess) judge(l *ledger, a, b tally) {
	for i, w := range units {
		mean := (l.price(w, a) + l.price(w, b) + 1) / (a.calls + b.calls + 1)
		u.errors[i] = 0.8*u.errors[i] + min(math.Abs(l.price(w, a.minus(b)))/mean, 20)
	}
	for i := range units {
		if u.errors[i]+0.5 < 0.8*u.errors[u.best] && l.price(units[i], b) > 0 {
			u.best = i
		}
	}
}

func (u *unitGuess) price(l *ledger, t tally) float64 { return l.price(units[u.best], t) }

// A hiddenRate paces calls to a rate that only refusals reveal. The provider has
// nothing left at two refusals, so what it took between them is its rate. The
// pace starts there and curves upward, the more gently the more calls that
// measurement covers, until the next refusal measures it again.
type hiddenRate struct {
	on      bool
	unit    unitGuess
	taken   tally   // between recent refusals, fading
	seconds float64 // that this took
	trust   float64 // calls after which the pace is a tenth above the measurement

	wallAt    float64 // the last refusal
	wallTotal tally
	idle      float64 // time since then that callers left unused
	sentAt    float64 // when the last call was due
}

func (h *hiddenRate) growth(l *ledger) float64 {
	x := max(0, l.total.calls-h.wallTotal.calls) / h.trust
	return 1 + 0.1*x*x*x
}

// perSecond returns the pace in calls.
func (h *hiddenRate) perSecond(l *ledger) float64 { return h.taken.calls / h.seconds * h.growth(l) }

// gap returns the time that the provider needs to regain a call's cost.
func (h *hiddenRate) gap(l *ledger, call tally) float64 {
	return min(60, h.unit.price(l, call)*h.seconds/(h.unit.price(l, h.taken)*h.growth(l)+epsilon))
}

func (h *hiddenRate) delay(l *ledger, now float64, call tally) float64 {
	if h.on = h.on && h.growth(l) < 8 && now < h.wallAt+3600; !h.on {
		return 0
	}
	return h.sentAt + h.gap(l, call) - now
}

func (h *hiddenRate) sent(l *ledger, now float64, call tally) {
	if h.on {
		due := h.sentAt + h.gap(l, call)
		h.sentAt = max(due, now-tick) // a late timer loses nothing
		h.idle += h.sentAt - due
	}
}

// guess starts pacing at a rate that is only a first impression.
func (h *hiddenRate) guess(w *wall, taken tally, seconds float64) {
	const weight = 1.0 // in calls
	scale := weight / max(taken.calls, 1)
	h.on, h.taken, h.seconds = true, tally{}.plus(taken, scale), seconds*scale
	h.trust = max(6, taken.calls/seconds/2)
	h.mark(w)
}

// measure takes in a refusal that came while pacing.
func (h *hiddenRate) measure(l *ledger, w *wall) {
	taken, seconds := w.total.minus(h.wallTotal), w.at-h.wallAt
	if taken.calls < 1 || seconds <= 0 {
		return
	}
	if growth := h.growth(l); growth > 1.4 || h.idle > seconds/4 {
		// The pace ran far past the measurement, or callers came in bursts:
		// either way the mean since the last refusal is too low.
		pace := h.perSecond(l)
		h.guess(w, taken, min(seconds, taken.calls/(0.7*pace)))
		return
	}
	h.unit.judge(l, tally{}.plus(h.taken, seconds/h.seconds), taken)
	h.taken, h.seconds = taken.plus(h.taken, 0.5), seconds+0.5*h.seconds
	rate := h.taken.calls / h.seconds
	h.trust = max(8, rate, min(3*h.taken.calls, max(400, 20*rate), 60+600*rate))
	h.mark(w)
}

func (h *hiddenRate) mark(w *wall) {
	h.wallAt, h.wallTotal, h.idle, h.sentAt = w.at, w.total, 0, w.back.hi
}

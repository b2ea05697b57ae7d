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
// pace starts just under that and curves upward, the more gently the longer the
// measurements have agreed, until the next refusal measures it again.
type hiddenRate struct {
	on      bool
	unit    unitGuess
	taken   tally   // between recent refusals, fading
	seconds float64 // that this took
	trust   float64 // calls in which the pace rises by a tenth
	under   float64 // how far under the measurement it starts

	// A provider that saves nothing up refuses as soon as the pace passes its rate,
	// and the mean is less than that. So the next start is just under where the
	// last one ended, unless that has twice been refused at once.
	edge    float64 // as a multiple of the measurement; 0 for none
	tooSoon int

	burst, burstTime float64 // calls taken before the first refusal, and in how long

	wallAt    float64 // the last refusal
	wallTotal tally
	idle      float64 // time since then that callers left unused
	sentAt    float64 // when the last call was due
}

func (h *hiddenRate) measured() float64 { return h.taken.calls / h.seconds }

// known returns the measured rate, or 0 if there is none.
func (h *hiddenRate) known() float64 {
	if !h.on {
		return 0
	}
	return h.measured()
}

// saved returns how many calls the provider lets through at once after a rest.
func (h *hiddenRate) saved() float64 { return h.burst - h.measured()*h.burstTime }

func (h *hiddenRate) growth(l *ledger) float64 {
	return h.growthAfter(l.total.calls - h.wallTotal.calls)
}

func (h *hiddenRate) growthAfter(calls float64) float64 {
	x := max(0, calls) / h.trust
	return max(1-h.under, h.edge) + 0.1*x*x*x
}

// perSecond returns the pace in calls.
func (h *hiddenRate) perSecond(l *ledger) float64 { return h.measured() * h.growth(l) }

// gap returns the time that the provider needs to regain a call's cost.
func (h *hiddenRate) gap(l *ledger, call tally) float64 {
	return min(60, h.unit.price(l, call)*h.seconds/(h.unit.price(l, h.taken)*h.growth(l)+epsilon))
}

func (h *hiddenRate) delay(l *ledger, now float64, call tally) float64 {
	if h.on = h.on && h.growth(l) < 1000 && now < h.wallAt+3600; !h.on {
		return 0
	}
	return h.sentAt + h.gap(l, call) - now
}

// sent takes in a send, which waited for its turn or else came late.
func (h *hiddenRate) sent(l *ledger, now float64, call tally, waited bool) {
	if h.on {
		due := h.sentAt + h.gap(l, call)
		if h.sentAt = max(due, now-tick); !waited { // a late timer loses nothing
			h.idle += h.sentAt - due
		}
	}
}

// guess starts pacing at a rate that is only a first impression.
func (h *hiddenRate) guess(l *ledger, w *wall, taken tally, seconds float64) {
	if !h.on {
		first, _ := l.reached(w.at-60, perCall, 1)
		h.burst, h.burstTime = w.total.minus(l.at(w.at-60)).calls, max(0, w.at-first)
	}
	scale := 0.1 / max(taken.calls, 0.1) // so that the first measurement outweighs it
	h.on, h.taken, h.seconds = true, tally{}.plus(taken, scale), seconds*scale
	h.trust, h.under, h.edge = max(6, h.measured()/2), 0, 0
	h.mark(w)
}

// hurry makes the pace rise quickly from now on.
func (h *hiddenRate) hurry(l *ledger, now float64) {
	h.trust, h.under = min(h.trust, max(10, h.measured())), 0
	h.mark(&wall{at: now, total: l.total, back: span{now, now}})
}

// measure takes in a refusal that came while pacing.
func (h *hiddenRate) measure(l *ledger, w *wall) {
	taken, seconds := w.total.minus(h.wallTotal), w.at-h.wallAt
	if taken.calls < 1 || seconds <= 0 {
		return
	}
	if h.idle > seconds/4 {
		// Callers came in bursts, so the mean says little.
		h.guess(l, w, taken, min(seconds, taken.calls/(0.7*h.measured()*min(h.growth(l), 1.3))))
		return
	}
	pace := h.lastPace(l, taken.calls)
	seconds = min(seconds, taken.calls/h.sustained(l, w))
	expected := tally{}.plus(h.taken, seconds/h.seconds)
	if h.taken.calls >= 4 && h.saved() > 5*h.measured() { // limits on tokens are by the minute
		h.unit.judge(l, expected, taken)
	}
	surprise := taken.calls * (1 - h.unit.price(l, expected)/(h.unit.price(l, taken)+epsilon))
	keep, most, agreed := 0.8, 4*h.trust, false
	switch doubt := 2 + 0.04*taken.calls + math.Sqrt(taken.calls)/4; {
	case surprise > doubt+expected.calls/h.taken.calls: // it has risen, and perhaps by more than this shows
		keep, most = 0, taken.calls/2
	case -surprise > doubt:
		keep, most = min(keep, 2*seconds/h.seconds), h.trust
	default:
		agreed = h.taken.calls >= 1
	}
	h.taken, h.seconds = taken.plus(h.taken, keep), seconds+keep*h.seconds
	rate := h.measured()
	if most = max(most, 2*taken.calls*keep); !agreed {
		most = min(most, 60*rate) // if it is wrong, that shows within minutes
	}
	h.trust = max(min(8, 2+10*rate), rate, min(3*h.taken.calls, most, max(400, 20*rate), 60+600*rate))

	// A provider that took a large burst saves up what is left unused, so there
	// a slow start costs nothing, and leaves room for calls of uneven size.
	cushion := min(h.saved()/4, 1+math.Sqrt(h.trust)/2)
	h.under = min(max(1/h.taken.calls, 2*cushion/h.trust), 0.25)
	h.edge = 0.96 * pace / rate
	h.mark(w)
}

// lastPace returns the pace a second before a refusal that came after so many
// calls, or 0 if the provider may have been paying for that out of its savings.
func (h *hiddenRate) lastPace(l *ledger, calls float64) float64 {
	switch early := calls < 0.4*h.trust; {
	case early && h.edge > 1.15:
		return h.measured() * (1 + h.edge) / 2
	case early && h.edge > 1:
		h.tooSoon++
	case h.edge > 1:
		h.tooSoon = 0
	}
	if h.tooSoon >= 2 || h.saved() > 20*h.measured()+2 || h.taken.calls < 1 {
		return 0
	}
	return h.measured() * h.growthAfter(calls-max(2, h.perSecond(l)))
}

// sustained returns the highest rate that the time just before w proves. It is
// above the mean if the provider saves little, and we began too slowly.
func (h *hiddenRate) sustained(l *ledger, w *wall) (rate float64) {
	saved := 1 + max(h.saved(), h.measured())
	for t := 2.0; t < min(w.at-h.wallAt, memory); t *= 2 {
		rate = max(rate, (w.total.minus(l.at(w.at-t)).calls-saved)/t)
	}
	return rate
}

func (h *hiddenRate) mark(w *wall) {
	h.wallAt, h.wallTotal, h.idle, h.sentAt = w.at, w.total, 0, w.back.hi
}

package adaptive

import (
	"math"
	"slices"
)

// A hiddenWindow keeps calls within a window that only refusals reveal. A long
// run of refusals shows that there is one, and its end shows when it gives back.
// Its kind and length are those that best fit what was taken and refused.
type hiddenWindow struct {
	on       bool
	proven   bool // its length is more than a guess from one run
	shape    shape
	unit     unitGuess
	full     tally // what the window held when it last refused
	evidence evidence
	lastBack span    // the end of the last long run; zero if none
	odd      float64 // the time between the last two, if that is no usual length

	// Now and then the limit is lifted, to find out whether it has risen.
	lifted    bool
	liftAt    float64 // in the ledger's calls
	liftEvery float64
}

func (h *hiddenWindow) rate() float64 { return h.full.calls / h.shape.window }

func (h *hiddenWindow) start(t float64) float64 {
	if h.shape.kind == fixed {
		return h.shape.nextRoll(t-h.shape.margin()+epsilon).lo - h.shape.window
	}
	return t - h.shape.window - h.shape.margin()
}

// load returns what the window holds at t.
func (h *hiddenWindow) load(l *ledger, t float64) tally { return l.total.minus(l.at(h.start(t))) }

// next returns when the window will have room for a call.
func (h *hiddenWindow) next(l *ledger, now float64, call tally) float64 {
	load, s := h.load(l, now), &h.shape
	short := h.unit.price(l, load.plus(call, 1).minus(h.full))
	switch {
	case short <= epsilon || load.calls < 1:
		return now
	case s.kind == fixed:
		return s.nextRoll(now-s.margin()+epsilon).hi + s.margin()
	}
	t, ok := l.reached(h.start(now), units[h.unit.best], short)
	if !ok {
		t = l.lastSent + tick
	}
	return t + s.window + s.margin()
}

// lift lifts the limit if that is due, and reports whether it did.
func (h *hiddenWindow) lift(l *ledger, now, until float64) bool {
	// At the very end of a window, a success might belong to the next.
	h.lifted = l.total.calls >= h.liftAt && (h.shape.kind != fixed || until-now > min(h.shape.roll.width(), h.shape.window/2)+0.5)
	return h.lifted
}

// blame reports whether the window explains a refusal, and if so measures it again.
// One that comes early may be another limit's, unless its wait says otherwise.
func (h *hiddenWindow) blame(l *ledger, w *wall) bool {
	if !h.proven && !w.told {
		return false
	}
	load, least := h.load(l, w.at), 0.9
	if w.told && h.shape.kind == fixed {
		if least = 0.2; !h.shape.nextRoll(w.at).meets(span{w.back.lo - 1, w.back.hi + 1}) {
			return false
		}
	}
	if h.unit.price(l, load) < least*h.unit.price(l, h.full) {
		return false
	}
	h.evidence.add(w.at)
	h.set(l, h.shape, load)
	return true
}

func (h *hiddenWindow) set(l *ledger, s shape, full tally) {
	switch {
	case !h.proven:
		h.liftEvery = 0
	case !h.on || s.window != h.shape.window:
		h.liftEvery = min(60, 6*full.calls)
	case math.Abs(h.unit.price(l, full.minus(h.full))) > 0.02*h.unit.price(l, full):
		h.unit.judge(l, h.full, full)
		h.liftEvery = full.calls / 2 // it may be only what others have left
	default:
		h.unit.judge(l, h.full, full)
		h.liftEvery = min(max(2*h.liftEvery, full.calls), max(min(300, 6*full.calls), 2*full.calls))
	}
	h.on, h.lifted, h.shape, h.full, h.liftAt = true, false, s, full, l.total.calls+h.liftEvery
}

// lengths returns those that the window may have, the shorter first: a guess that
// allows too much is soon corrected, and one that allows too little is not.
func (h *hiddenWindow) lengths(w *wall) []float64 {
	if w.window > 0 {
		return []float64{w.window}
	}
	return slices.DeleteFunc(append(usualWindows[:], h.odd), func(length float64) bool { return length < max(2, w.back.lo-w.at) || length > memory/2 })
}

// learn takes in a long run of refusals that has ended.
func (h *hiddenWindow) learn(l *ledger, w *wall) {
	if h.lastBack != (span{}) {
		h.odd = usual(span{w.back.lo - h.lastBack.hi - 2*jitter, w.back.hi - h.lastBack.lo + 2*jitter})
	}
	h.evidence.add(w.at, w.back.lo)
	s, miss := h.evidence.bestShape(l, h.lengths(w), h.lastBack, w.back)
	if due := h.shape.nextRoll(w.at); h.on && h.proven && h.shape.kind == fixed && due.meets(w.back) && w.held && (s.window == h.shape.window || s.window < h.shape.window && miss > 0.25) {
		// What others take spoils the fit, but not the timing.
		s, miss = shape{kind: fixed, window: h.shape.window, roll: due.narrowed(w.back)}, 0
	}
	due := (&shape{window: s.window, roll: h.lastBack}).nextRoll(w.back.lo)
	again := h.lastBack != (span{}) && due.meets(w.back)
	if h.lastBack, h.proven = w.back, again || w.told || s.kind == sliding; again && w.back.width() > s.window/4 {
		h.lastBack = due.narrowed(w.back) // probes were few, since it was expected
	}
	start := w.at - s.window
	if s.kind == fixed {
		start = s.roll.hi - s.window - 4*jitter // too little is the cheaper mistake
	}
	if full := w.total.minus(l.at(start)); miss < 0.5 && (full.calls >= 5 || full.calls >= 1 && w.told) {
		h.set(l, s, full)
	} else {
		h.on = false
	}
}

// nextProbe returns the first time after t at which the window should roll or, if
// it is not known, would with a usual length. It is 0 if there is no telling.
func (h *hiddenWindow) nextProbe(t float64, w *wall) float64 {
	if roll := h.shape.nextRoll(w.at); h.on && h.proven && h.shape.kind == fixed && w.held {
		if middle := (roll.lo + roll.hi) / 2; roll.width() > 1 && middle > t {
			return middle
		} else if roll.hi+3*jitter > t {
			return roll.hi + 3*jitter
		}
	}
	if h.lastBack != (span{}) {
		for _, window := range usualWindows {
			if at := h.lastBack.hi + window + 3*jitter; at > t && window < memory/2 {
				return at
			}
		}
	}
	return 0
}

package adaptive

import "math"

// A hiddenWindow keeps calls within a window that only refusals reveal. A long
// run of refusals shows that there is one, and its end shows when it gives back.
// If that is just when our oldest calls turned a usual age, the window slides.
// If not, it is fixed, and the time to the end of the next run is its length.
type hiddenWindow struct {
	on    bool
	shape shape
	unit  unitGuess
	full  tally // what the window held when it last refused

	lastBack  span  // the end of the last long run; zero if none
	lastTotal tally // the ledger's at that time

	// Now and then the limit is lifted, to find out whether it has risen.
	lifted    bool
	liftAt    float64 // in the ledger's calls
	liftEvery float64
}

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
	h.lifted = l.total.calls >= h.liftAt && (h.shape.kind != fixed || until-now > h.shape.roll.width()+0.5)
	return h.lifted
}

// blame reports whether the window explains a refusal, and if so measures it again.
func (h *hiddenWindow) blame(l *ledger, w *wall) bool {
	if !h.on {
		return false
	}
	load, least := h.load(l, w.at), 0.5
	if h.shape.kind == fixed {
		least = 0.2
		if w.told && !h.shape.nextRoll(w.at).meets(span{w.back.lo - 1, w.back.hi + 1}) {
			return false
		}
	}
	if h.unit.price(l, load) < least*h.unit.price(l, h.full) {
		return false
	}
	h.unit.judge(l, h.full, load)
	if same := math.Abs(h.unit.price(l, load.minus(h.full))) <= 0.02*h.unit.price(l, load); !same {
		h.liftEvery = 0
	}
	h.set(l, h.shape, load)
	return true
}

func (h *hiddenWindow) set(l *ledger, s shape, full tally) {
	h.on, h.lifted, h.shape, h.full = true, false, s, full
	h.liftEvery = min(max(2*h.liftEvery, 60), max(300, 2*full.calls))
	h.liftAt = l.total.calls + h.liftEvery
}

// learn takes in a long run of refusals that has ended.
func (h *hiddenWindow) learn(l *ledger, w *wall) {
	h.on, h.liftEvery = false, 0
	length := span{w.back.lo - h.lastBack.hi, w.back.hi - h.lastBack.lo}
	if h.lastBack != (span{}) && length.lo < memory/2 {
		s := shape{kind: fixed, window: usual(span{length.lo, length.hi}), roll: h.lastBack}
		if gap := w.back.hi - h.lastBack.hi; !w.told {
			s.window = usual(span{0.98*gap - 2*jitter, 1.02*gap + 2*jitter}) // see nextProbe
		}
		s.setRoll(w.back)
		h.set(l, s, w.total.minus(h.lastTotal))
	} else if window, ok := slidingWindow(l, w); ok {
		h.set(l, shape{kind: sliding, window: window}, w.total.minus(l.at(w.at-window)))
	} else if w.window > 0 {
		h.set(l, shape{kind: fixed, window: w.window, roll: w.back}, w.total.minus(l.at(w.back.lo-w.window)))
	}
	h.lastBack, h.lastTotal = w.back, w.total
}

// slidingWindow returns the length of the sliding window, if any, under which
// nothing of ours would have expired during w, and something at its end.
func slidingWindow(l *ledger, w *wall) (float64, bool) {
	for _, window := range usualWindows {
		if window > memory/2 || w.window > 0 && window != w.window {
			continue
		}
		during := l.between(w.at-window+2*jitter, w.back.lo-window-2*jitter).calls
		atEnd := l.between(w.back.lo-window-2*jitter, w.back.hi-window+2*jitter).calls
		if during <= 1 && atEnd >= 1 && w.back.lo-window < w.at {
			return window, true
		}
	}
	return 0, false
}

// nextProbe returns the first time after t at which a window would roll if it
// had a usual length, or 0 if no roll is known.
func (h *hiddenWindow) nextProbe(t float64) float64 {
	if h.lastBack != (span{}) {
		for _, window := range usualWindows {
			if at := h.lastBack.hi + window + jitter; at > t && window < memory/2 {
				return at
			}
		}
	}
	return 0
}

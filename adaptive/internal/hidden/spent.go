package hidden

import "math"

const (
	// A run of refusals that lasts spentRun seconds is no bad luck. After spentRuns of
	// them, a window is taken to be spent by others each time.
	spentRun  = 3
	spentRuns = 2

	// shortWindow is the period that such a window has if no run has outlasted it.
	// Otherwise it has a minute. Shorter windows roll at those times too.
	shortWindow = 10

	// rollProbe is the gap between calls while a roll is overdue.
	rollProbe = 2
)

// A spentWindow is one that others use up. No model can tell when it will be spent,
// but it rolls at regular times, and so a refused lane can wait for the next.
type spentWindow struct {
	period float64 // 0 if there is none
	closed float64 // the latest time, before some roll, at which it refused
}

// spentWindow returns the window that the runs of refusals suggest.
func (e *evidence) spentWindow() (w spentWindow) {
	long := 0
	for i, r := range e.runs {
		lasted := r.Hi - r.Lo
		if lasted < spentRun {
			continue
		}
		long++
		w.period = max(w.period, shortWindow)
		if lasted > shortWindow {
			w.period = minute
		}
		if i < len(e.runs)-1 { // the last may not be over
			w.closed = r.Hi
		}
	}
	if long < spentRuns || e.failed {
		return spentWindow{}
	}
	return w
}

func (w *spentWindow) known() bool { return w.period > 0 }

// roll returns the earliest time at which a run that began at some time may end.
func (w *spentWindow) roll(began float64) float64 {
	return w.closed + w.period*math.Ceil((began-w.closed)/w.period)
}

// refuse takes in the refusal of a call that was sent at some time, in a run.
func (w *spentWindow) refuse(began, sent float64) {
	if w.known() && sent >= w.roll(began) {
		w.closed = sent
	}
}

// retry returns when to try again, in a run of refusals from one time to another.
func (w *spentWindow) retry(began, last float64) float64 {
	if !w.known() || last == began {
		return last + min(last-began, crowdProbe)
	}
	return max(w.roll(began), last+rollProbe)
}

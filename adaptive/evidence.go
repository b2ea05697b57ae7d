package adaptive

import (
	"math"
	"slices"
)

// evidence is the recent times at which a hidden window is known to have been
// full. The right shape of window held, at each of them, the most that it ever
// held; a wrong one has let more through at some other time.
type evidence []float64

func (e *evidence) add(times ...float64) {
	*e = append(*e, times...)
	*e = (*e)[max(0, len(*e)-8):]
}

// bestShape returns the window that fits e best, of the given lengths, and gave
// back within back, as it last did within before. A longer one must fit
// much better, since it has fewer chances to be wrong.
func (e evidence) bestShape(l *ledger, lengths []float64, before, back span) (best shape, least float64) {
	least = math.Inf(1)
	consider := func(s shape, miss float64) {
		if miss < least-0.15 || miss < least-0.02 && s.window <= best.window {
			best, least = s, miss
		}
	}
	for _, length := range lengths {
		// A sliding window gives back just as a call of ours leaves it.
		if back.width() <= max(1.5, length/2.5) && l.between(back.lo-length-2*jitter, back.hi-length+2*jitter).calls >= 1 {
			s := shape{kind: sliding, window: length, roll: back}
			consider(s, e.miss(l, back.hi, &s))
		}
		roll, doubt := back, 0.0
		if due := (&shape{window: length, roll: before}).nextRoll(back.lo); before != (span{}) && due.meets(back) {
			roll = due.narrowed(back)
		} else if before != (span{}) {
			doubt = 0.1
		}
		s, miss := e.bestPhase(l, back.hi, length, roll)
		consider(s, miss+doubt)
	}
	return best, least
}

// bestPhase narrows roll to the part in which a fixed window fits best.
func (e evidence) bestPhase(l *ledger, now, length float64, roll span) (shape, float64) {
	var misses [9]float64
	step := roll.width() / float64(len(misses)-1)
	for i := range misses {
		at := roll.lo + float64(i)*step
		misses[i] = e.miss(l, now, &shape{kind: fixed, window: length, roll: span{at, at}})
	}
	least, fits := slices.Min(misses[:]), span{roll.hi, roll.lo}
	for i, miss := range misses {
		if miss <= least+0.02 {
			fits = span{min(fits.lo, roll.lo+float64(i-1)*step), roll.lo + float64(i+1)*step}
		}
	}
	return shape{kind: fixed, window: length, roll: fits.narrowed(roll)}, least
}

// miss returns by what share, on average, s was short of its fullest when it
// should have been full, in the unit that suits it best. Whatever may have
// arrived on either side of a boundary counts in its favour.
func (e evidence) miss(l *ledger, now float64, s *shape) float64 {
	var most, short [len(units)]float64
	from := max(0, now-memory)
	note := func(held tally) {
		for i, w := range units {
			most[i] = max(most[i], l.price(w, held))
		}
	}
	if s.kind == fixed {
		for end := s.nextRoll(from).hi; end < now+s.window; end += s.window {
			note(l.between(end-s.window+jitter, end-jitter))
		}
	} else {
		for end := now + tick; end > from; end -= s.window / 16 {
			note(l.between(end-s.window+2*jitter, end))
		}
	}
	var n float64
	for _, at := range e {
		start := at - s.window - jitter
		if s.kind == fixed {
			start = s.nextRoll(at-jitter).hi - s.window
		}
		if from > 0 && start < from {
			continue
		}
		held := l.between(start-jitter, at+2*jitter)
		n++
		for i, w := range units {
			short[i] += max(0, 1-l.price(w, held)*(1+1/max(1, held.calls))/(most[i]+epsilon))
		}
	}
	least := 1.0
	for i := range units {
		if n > 0 && most[i] > 0 {
			least = min(least, short[i]/n)
		}
	}
	return least
}

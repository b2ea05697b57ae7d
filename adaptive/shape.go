package adaptive

import (
	"math"

	"github.com/llmpace/llmpace/headers"
)

// A kind is a way in which an allowance comes back.
type kind uint8

const (
	bucket  kind = iota // continuously
	sliding             // each charge, one window after it was made
	fixed               // all at once, when the window rolls
)

// A shape is one guess at how a limit works, with its record so far.
type shape struct {
	kind   kind
	window float64
	roll   span    // of a fixed window: one roll is known to lie in it
	misses float64 // recent resets that it failed to predict
	fits   [4]fit  // one for each tariff
}

// A span is the stretch of time (lo, hi].
type span struct{ lo, hi float64 }

func (s span) width() float64 { return s.hi - s.lo }

func (s span) shifted(d float64) span { return span{s.lo + d, s.hi + d} }

func (s span) meets(o span) bool { return s.lo <= o.hi+epsilon && o.lo <= s.hi+epsilon }

// narrowed returns what s and o have in common.
func (s span) narrowed(o span) span {
	hi := min(s.hi, o.hi)
	return span{min(hi, max(s.lo, o.lo)), hi}
}

// newShapes returns the guesses for a limit, likeliest first. With a reset, each
// guess can work out its own window; without, there is one for each usual window.
func newShapes(l headers.Limit, now float64) (shapes []shape) {
	windows := []float64{60, 10, 1}
	if l.Window > 0 {
		windows = []float64{l.Window.Seconds()}
	} else if l.HasReset {
		windows = windows[:1]
	}
	for _, w := range windows {
		for k := range fixed + 1 {
			shapes = append(shapes, shape{kind: k, window: w, roll: span{now, now + w}})
		}
	}
	return shapes
}

// margin is the time allowed for a call to arrive early at the end of a window.
func (s *shape) margin() float64 { return min(2*jitter, s.window/20) }

// nextRoll returns the span of the first roll that may come after t.
func (s *shape) nextRoll(t float64) span {
	return s.roll.shifted(s.window * (math.Floor((t-s.roll.hi)/s.window) + 1))
}

// rolled returns when the first roll after t is sure to have happened.
func (s *shape) rolled(t float64) float64 { return s.nextRoll(t-s.margin()/2).hi + s.margin() }

// setRoll takes in that a roll lies in r, and reports whether that was expected.
func (s *shape) setRoll(r span) (expected bool) {
	known := s.nextRoll(r.lo - epsilon)
	if expected = known.meets(r); expected && known.width() < s.window-r.width() {
		r = known.narrowed(r)
	}
	s.roll = r
	return expected
}

// judgeReset scores the shape on a reading that says when the limit will be
// whole again, and takes its window from it unless that was stated.
func (s *shape) judgeReset(r reading, limit float64, stated, first bool) {
	var hit bool
	reset := r.whole.shifted(-r.at)
	switch s.kind {
	case bucket:
		used := limit - r.remaining
		implied := span{reset.lo * limit / (used + r.grain), reset.hi * limit / max(used-r.grain, 1)}
		if r.remaining <= 0 {
			implied.lo = 0 // debt is not shown
		}
		hit = implied.lo <= 1.02*s.window && 0.98*s.window <= implied.hi
		if !hit && !stated && r.remaining > 0 {
			s.window = usual(implied)
		}
	case sliding:
		// A refused call charges nothing, so the newest charge may be old.
		hit = s.window < memory/2 && reset.lo <= s.window && (s.window <= reset.hi+2*jitter || !r.charged)
		if !hit && !stated {
			s.window = usual(reset)
		}
	case fixed:
		if reset.lo > s.window && !stated || first && !stated {
			s.window = usual(span{reset.lo, math.Inf(1)})
		}
		whole := span{r.whole.lo - jitter, r.whole.hi + jitter}
		if known := s.nextRoll(r.at); !stated && !first && whole.hi < known.lo && known.lo-s.window < r.at {
			// It rolls sooner than thought: the distance between rolls is the window.
			if gap := whole.shifted(s.window - known.hi); gap.lo > 0.5 && gap.hi >= reset.lo {
				s.window, s.roll = usual(gap), known.shifted(-s.window)
			}
		}
		hit = s.setRoll(whole) && reset.lo <= s.window
	}
	if s.misses *= 0.9; !hit {
		s.misses++
	}
}

// usualWindows are the windows that providers choose, in rising order.
var usualWindows = [...]float64{1, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 3600, 86400}

// usual returns a window that lies in s, a usual one if possible.
func usual(s span) float64 {
	if s.lo <= 60 && 60 <= s.hi {
		return 60
	}
	for _, w := range usualWindows {
		if 0.99*s.lo <= w && w <= 1.01*s.hi {
			return w
		}
	}
	return max(0.01, s.lo, min(s.hi, 1.1*s.lo))
}

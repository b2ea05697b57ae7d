package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/explain"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// An UnavailableError reports a call whose lanes are all benched, or have long failed.
type UnavailableError struct {
	Lane  lane.Name // the one that should be back first
	Class retry.Class
	Reset time.Time // zero if unknown
	Cause error
}

func (e *UnavailableError) Error() string { return "unavailable: " + e.Class.String() }

var classOf = map[breaker.Fault]retry.Class{
	breaker.Throttled:  retry.RateLimited,
	breaker.Failing:    retry.Overloaded,
	breaker.QuotaSpent: retry.QuotaSpent,
	breaker.KeyRefused: retry.BadCredential,
}

// unavailable explains why none of some lanes can serve a call.
func unavailable(now time.Time, lanes []*lane.Lane) (best *UnavailableError) {
	for _, l := range lanes {
		fault, reset, cause := l.Health().Trouble(now)
		e := &UnavailableError{Lane: l.Name(), Class: classOf[fault], Reset: reset, Cause: cause}
		if fault == breaker.Failing {
			return e // it may be back at any moment
		}
		if best == nil || !reset.IsZero() && (best.Reset.IsZero() || reset.Before(best.Reset)) {
			best = e
		}
	}
	return best
}

// Trouble says in a user's words what is wrong with one of c's lanes. It is empty if
// none is out of service, or has just had worse than a plain refusal.
func (r *Router) Trouble(now time.Time, c *Call) string {
	sound := func(l *lane.Lane) bool {
		_, _, cause := l.Health().Trouble(now)
		setBack := l.Health().Streak() > 0 || l.Health().Hold(now) > 0
		return l.Healthy() && (!setBack || explain.IsRefusal(cause))
	}
	lanes := r.lanesOf(now, c)
	hasSound := slices.ContainsFunc(lanes, sound)
	e := unavailable(now, slices.DeleteFunc(lanes, sound))
	if e == nil {
		return ""
	}
	text := explain.Unavailable(e.Lane.Endpoint, e.Class, e.Reset, e.Cause)
	if hasSound {
		text += "; the endpoints that work are at their limits or caps"
	}
	return text
}

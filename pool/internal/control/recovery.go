package control

import (
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
)

// A lane must be back within 90 s of its provider. After a last hold of 30 s, the
// quiet time and all the steps take it to 87 s.
const (
	// quietTime is how long a cut outlives its evidence. A limit that still
	// holds costs about one refusal in each.
	quietTime = 45 * time.Second

	// stepTime lets a refusal come back before the next step.
	stepTime = 2 * time.Second

	// A step multiplies the limit by leastGrowth, or by more if that would take
	// over mostSteps.
	leastGrowth = 2
	mostSteps   = 7
)

// spentParts is that of [adaptive.AIMD], which cuts with under one part in so many left.
const spentParts = 10

// recoveryReason is given for a step.
const recoveryReason = "recovery"

// A recovery undoes cuts by the clock. The classic controllers climb by counting
// successes, which a low limit and slow answers make too rare.
type recovery struct {
	target float64   // the limit before the cuts; 0 if there are none to undo
	due    time.Time // of the next step
	steps  int       // taken since the last trouble
}

// troubled puts off the steps, for trouble that found the limit at a given height
// and lasts until a given time.
func (r *recovery) troubled(limit float64, until time.Time) {
	r.target = max(r.target, limit)
	r.steps = 0
	if due := until.Add(quietTime); due.After(r.due) {
		r.due = due
	}
}

func (r *recovery) isDue(now time.Time) bool { return r.target > 0 && !now.Before(r.due) }

// climb takes the steps that are due, and returns the limit after them.
func (r *recovery) climb(now time.Time, limit float64) float64 {
	for r.isDue(now) {
		needed := math.Pow(r.target/limit, 1/float64(mostSteps-r.steps))
		next := limit * max(leastGrowth, needed)
		r.steps++
		r.due = r.due.Add(stepTime)
		if next >= r.target || r.steps == mostSteps {
			next = max(limit, r.target)
			*r = recovery{}
		}
		limit = next
	}
	return limit
}

// moveCeiling keeps the target under a new ceiling, where 0 is none. A target that
// stood at the old one goes with it, as an uncut limit would have.
func (r *recovery) moveCeiling(from, to float64) {
	if r.target > 0 && to > 0 && (r.target == from || r.target > to) {
		r.target = to
	}
}

// limit returns the number that c's controller moves, or 0 if there is none.
func (c *classic) limit() float64 {
	if c.qps != nil {
		return c.Rate()
	}
	return float64(c.Concurrency())
}

// ceiling returns the bound on that number.
func (c *classic) ceiling() float64 {
	if c.kind == QPS {
		return c.bounds.MaxQPS
	}
	return float64(c.bounds.Concurrency)
}

// isTrouble reports whether o, once recorded, is a reason to keep the limit low.
// A cut is not one in itself: an error window may cut on a success, long after
// the failures.
func (c *classic) isTrouble(o adaptive.Outcome) bool {
	switch {
	case o.Result == adaptive.RateLimited:
		return true
	case c.aimd != nil:
		return slices.ContainsFunc(o.Limits, nearlySpent)
	}
	return o.Result == adaptive.Failed && c.windowIsHigh()
}

func nearlySpent(l headers.Limit) bool {
	return l.HasLimit && l.HasRemaining && spentParts*l.Remaining < l.Limit
}

// windowIsHigh reports whether the error window has enough failures for a cut.
// Its own rate will not do, since the first failure in an empty window is 100%.
func (c *classic) windowIsHigh() bool {
	if c.window == nil {
		return false
	}
	rate, size := c.Errors()
	failures := math.Round(rate * float64(min(c.recorded, size)))
	return failures/float64(size) > c.bounds.Window.high()
}

// recovering reports whether a step is to come that will let more calls go.
func (c *classic) recovering() bool {
	cooling := c.window != nil && c.window.Cooldown() > 0
	return cooling || c.limit() < c.recovery.target
}

// catchUp applies the steps that are due, and reports whether the limit rose.
func (c *classic) catchUp(now time.Time) (rose bool) {
	if !c.recovery.isDue(now) {
		return false
	}
	from := c.limit()
	to := c.recovery.climb(now, from)
	if to == from && !c.windowIsHigh() {
		return false
	}
	if c.qps != nil {
		c.raiseRate(to)
		return true
	}
	if len(c.flight.calls) >= int(from) {
		c.backoff.restart() // or all the new slots would be refused together
	}
	c.rebuild(int(math.Round(to)))
	return to > from
}

// raiseRate lifts the floor for a moment, since [adaptive.QPS] has no setter.
func (c *classic) raiseRate(to float64) {
	_ = c.qps.Configure(adaptive.QPSConfig{MinQPS: to, MaxQPS: c.bounds.MaxQPS})
	c.configureRate()
}

package adaptive

import "math"

// A ramp keeps a lane from outrunning what it knows. A refusal takes a moment to
// come back, and whatever is sent in that moment is refused too; so sends are
// spaced, and the spacing shrinks as they get through.
type ramp struct {
	limit, most int     // calls in flight
	grewAt      float64 // when limit last changed
	answered    bool    // whether a call has succeeded since
	opened      bool    // whether one ever has

	speed, least float64 // sends a second
	burst        float64
	credit       float64 // sends that may go at once
	creditAt     float64
}

const (
	firstSpeed = 10

	// patience is how long a new lane waits for an answer before it takes
	// silence for consent. Without it, slow calls would take hours to ramp up.
	patience = 15
)

func newRamp(start int) ramp {
	return ramp{limit: start, speed: firstSpeed, burst: float64(start), credit: float64(start)}
}

// slotDelay returns the wait for room in flight, and doubles the room when due.
func (r *ramp) slotDelay(now float64, inFlight int) float64 {
	if inFlight < r.limit {
		return 0
	}
	due := r.grewAt + 1
	switch {
	case r.most > 0 && r.limit >= r.most:
		return math.Inf(1)
	case !r.opened && r.limit <= firstConcurrency:
		due = r.grewAt + patience
	case r.answered:
		due = now
	case r.limit >= 1024: // beyond this, silence may as well be a dead server
		return math.Inf(1)
	}
	if now < due-epsilon {
		return due - now
	}
	r.limit, r.grewAt, r.answered = 2*max(r.limit, inFlight), now, false
	if r.most > 0 {
		r.limit = min(r.limit, r.most)
	}
	return r.slotDelay(now, inFlight)
}

func (r *ramp) rate() float64 { return max(r.speed, r.least) }

func (r *ramp) earn(now, extra float64) {
	if now >= r.creditAt {
		r.credit = min(r.credit+extra+r.rate()*(now-r.creditAt), r.burst+r.rate()*tick)
		r.creditAt = now
	}
}

// spaceDelay returns the wait for the next send's turn.
func (r *ramp) spaceDelay(now float64) float64 {
	r.earn(now, 0)
	return r.creditAt - now + max(0, 1-r.credit)/r.rate()
}

// sent spends a turn. If turns are scarce, it adds to the speed, which so grows
// by a factor of e in 1/gain seconds.
func (r *ramp) sent(now, gain float64, inFlight int) {
	if inFlight == 0 && !r.opened {
		r.grewAt = now
	}
	r.earn(now, 0)
	if r.credit = max(0, r.credit-1); r.credit < 1 {
		r.speed = r.rate() + gain
	}
}

// restart makes the lane begin again at a given time, one send at a time.
func (r *ramp) restart(at, speed float64) {
	r.speed, r.burst, r.credit, r.creditAt = max(speed, firstSpeed/2), min(r.burst, firstConcurrency), 1, at
}

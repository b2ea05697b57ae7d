// Package flight bounds how fast calls are put in flight, and how many, where no
// limiter is known. Times are in seconds.
package flight

const (
	// FirstWindow is how many calls a new lane sends at once.
	FirstWindow = 4

	// No more than blindCalls go before a refusal from across a continent could be back,
	// which spares a very low limit. The turns are kept, so later calls lose no time.
	blindCalls = 2 * FirstWindow
	blindTime  = 0.125

	// A new lane sends firstSpeed calls a second, and speeds up by a factor of e in
	// growthTime. So 100 calls are out in 0.9 s, and a refusal that takes 80 ms is back
	// before 15 more have followed it.
	firstSpeed = 60
	growthTime = 0.8

	// Large calls reach a limit on tokens sooner. Until one has been answered, each
	// takes a turn for every turnTokens of its input, up to mostTurns.
	turnTokens = 1000
	mostTurns  = 4

	// After a refusal, the speed starts at restartGain times the lane's pace, and at
	// no less than leastSpeed.
	restartGain = 2
	leastSpeed  = 4

	// A lane that was long refused may share a window with others who still are. If it
	// rushed back it would spend the window before they knew. So its growth takes this
	// share of the time for which it was refused, up to slowestGrowth.
	shutOutShare  = 0.25
	slowestGrowth = 4

	// Beyond silentWindow calls in flight, silence may as well be a dead server,
	// so each answer opens room for only two more.
	silentWindow = 1024

	// timerSlack is how late a timer may be and lose no turns, and wholeTurn allows
	// for one that is early by a rounding error.
	timerSlack = 0.02
	wholeTurn  = 1 - 1e-6
)

// A Ramp is slow start. A refusal comes back in a round trip, and whatever is sent
// in that time is refused too. So sends are paced, and the pace grows for as long
// as none is refused: silence is taken for consent, since an answer may take minutes.
type Ramp struct {
	Window int // the calls in flight that it has opened room for
	Max    int // that it may; 0 for any number

	speed    float64 // turns a second
	burst    float64
	credit   float64 // turns that may be taken at once
	creditAt float64
	growth   float64 // the time in which the speed grows by a factor of e
	sent     int     // calls so far
	firstAt  float64 // when the first of them went
	trusted  bool
	answered bool
	wary     bool
}

// NewRamp returns the Ramp of a new lane.
func NewRamp() Ramp {
	return Ramp{Window: FirstWindow, speed: firstSpeed, growth: growthTime, burst: FirstWindow, credit: FirstWindow}
}

// Trust lets so many calls go at once, if that is over 0, and the rest at no less than a speed.
func (r *Ramp) Trust(burst int, speed float64) {
	if burst > 0 {
		r.burst = float64(burst)
		r.credit = r.burst
	}
	r.speed = max(r.speed, speed)
	r.trusted = r.trusted || burst > 0 || speed > 0
}

// Pause takes in that a limit keeps the lane waiting. It may be wrong about how
// long, so the lane starts again as a new one does.
func (r *Ramp) Pause(pace float64) {
	r.speed = min(r.speed, max(restartGain*pace, firstSpeed))
	r.burst = min(r.burst, FirstWindow)
}

// Restart begins again at a given time, one send at a time.
func (r *Ramp) Restart(at, pace float64) {
	r.speed = min(r.speed, max(restartGain*pace, leastSpeed))
	r.burst = 1
	r.credit = min(r.credit, 1)
	if at > r.creditAt {
		r.credit = 1
		r.creditAt = at
	}
}

func (r *Ramp) earn(now, turns float64) {
	if now >= r.creditAt {
		r.credit = min(r.credit+turns+r.speed*(now-r.creditAt), max(r.burst, 1+r.speed*timerSlack))
		r.creditAt = now
	}
}

// Full reports whether a call must wait for another to end.
func (r *Ramp) Full(inFlight int) bool {
	if r.Max > 0 {
		return inFlight >= r.Max
	}
	return inFlight >= max(r.Window, silentWindow)
}

// Delay returns the wait for the next turn.
func (r *Ramp) Delay(now float64) float64 {
	r.earn(now, 0)
	wait := r.creditAt - now + max(0, wholeTurn-r.credit)/r.speed
	if r.sent == blindCalls && !r.answered && !r.trusted {
		return max(wait, r.firstAt+blindTime-now)
	}
	return wait
}

// Beware takes in for how many seconds the lane was last refused on end, or that it has
// forgotten any refusal if wary is false.
func (r *Ramp) Beware(wary bool, refusedFor float64) {
	r.wary = wary
	r.growth = min(max(growthTime, refusedFor*shutOutShare), slowestGrowth)
}

// Send takes in a call with some input. A lane that is wary of a limit speeds up only
// when turns are short.
func (r *Ramp) Send(now float64, inFlight int, input float64) {
	if r.sent == 0 {
		r.firstAt = now
	}
	r.sent++
	turns := 1.0
	if !r.answered && r.Max == 0 {
		turns = min(max(1, input/turnTokens), mostTurns)
	}
	r.earn(now, 0)
	r.credit = max(1, r.credit) - turns
	if r.credit < 1 || !r.wary {
		r.speed += turns / r.growth
	}
	if inFlight >= r.Window {
		r.Window = max(min(2*r.Window, silentWindow), inFlight+1)
	}
}

// Refund gives back the turn of a call that has gone. Sending one in its place adds no load.
func (r *Ramp) Refund(now float64) { r.earn(now, 1) }

// End takes in the end of a call that was accepted.
func (r *Ramp) End(now float64, inFlight int) {
	r.answered = true
	if !r.wary {
		r.Refund(now)
	}
	if inFlight >= max(silentWindow, r.Window)/2 {
		r.Window += 2
	}
}

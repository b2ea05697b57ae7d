package lane

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/retry"
)

// Setback returns the kind of setback that e is, if it is one.
func (e *Evidence) Setback() (kind breaker.Setback, is bool) {
	switch {
	case e.Ambiguous:
		return breaker.Ambiguous, true
	case e.Class == retry.Overloaded || e.Disguised:
		return breaker.Outright, !e.Unconnected && !e.Starting
	}
	return breaker.Refusal, e.Class == retry.RateLimited
}

const (
	// leastServed is the number of answers from which the largest prompt among them says something.
	leastServed = 8

	// A prompt is outsized if it is one part in sizeMargin over that, which its estimate cannot explain.
	sizeMargin = 4

	// mostExcused is the failures in a row that size can excuse: the retries of two dozen requests.
	mostExcused = 100
)

// blame decides whether a setback is its request's own, by what the lane has seen.
func (t *Ticket) blame(e *Evidence) {
	b := &t.lane.breaker
	t.send.Repeat = e.Repeat || e.Blameless
	kind, is := e.Setback()
	if !is {
		return
	}
	b.SetBack(t.send)
	switch {
	case kind == breaker.Ambiguous && t.outsized() && b.Streak() < mostExcused:
		e.Blameless = true
		t.send.Repeat = true
	case kind == breaker.Refusal && !t.TestsLimit() && !b.MayBeLoad(kind):
		e.Blameless = true
	}
}

// outsized reports whether the prompt is well beyond any that its lane has served.
func (t *Ticket) outsized() bool {
	if t.lane.counters.Completed < leastServed {
		return false
	}
	largest := t.lane.estimator.Largest
	return t.demand.Input > largest+largest/sizeMargin
}

// A lane hangs once it has been silent for hangAnswers slow answers. A failure that
// comes sooner than leastHang after its send was not caught in that.
const (
	hangAnswers = 2
	leastHang   = time.Second
)

// mayBeLoad reports whether a controller should take a failure as a sign of too much load.
func (t *Ticket) mayBeLoad(now time.Time, e *Evidence) bool {
	l := t.lane
	kind, is := e.Setback()
	_, slow := l.answers.All.Usual()
	hung := slow > 0 && l.breaker.Silence(now) > hangAnswers*slow && now.Sub(t.sentAt) >= leastHang
	switch {
	case e.Full:
		return !e.Blameless
	case e.Blameless || e.Starting || hung && l.auto != nil:
		return false
	case !is, kind == breaker.Outright && t.TestsLimit():
		return true
	case kind == breaker.Ambiguous && l.auto == nil && !e.Repeat:
		return true // an error window counts each request that fails
	}
	return l.breaker.MayBeLoad(kind)
}

package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

const (
	// strikes is the number of earlier failures from which a call is suspected.
	strikes = 2

	// longHold is a wait that costs other calls more than one more refusal would.
	longHold = 5 * time.Second
)

// Blame adds to the evidence of a failed attempt what the call's earlier ones show.
func (h *history) Blame(t *lane.Ticket, e *lane.Evidence) {
	kind, isSetback := e.Setback()
	trial, health := h.trialOn(t.Lane()), t.Lane().Health()
	if kind == breaker.Ambiguous {
		e.Repeat = slices.ContainsFunc(h.tried, hadAmbiguous)
	}
	if trial == nil {
		return
	}
	// A call that was only too fast is a new witness, once the lane has worked since.
	overtaken := health.AcceptedAfter(trial.refusedSend)
	e.Repeat = e.Repeat || trial.failed || !overtaken
	switch {
	case !isSetback || t.TestsLimit():
	case h.failures >= strikes && overtaken:
		// The lane serves others, so the request is too large, or breaks the server.
		e.Blameless = true
		h.testify((*breaker.Breaker).Convicted)
	case kind == breaker.Refusal && trial.times == 1 && e.Wait >= longHold && len(e.Limits) == 0:
		// Its word alone has held the lane once. A second hold takes another's.
		e.Blameless = !health.WorkedAt().IsZero() && !health.SetBackAfter(trial.refusedSend)
	}
}

func hadAmbiguous(t trial) bool { return t.setbacks[breaker.Ambiguous] }

// testify tells each lane what the setbacks that it gave the call have proved to be.
func (h *history) testify(tell func(*breaker.Breaker, breaker.Setback)) {
	for _, t := range h.tried {
		for kind := range breaker.Setbacks {
			if t.setbacks[kind] {
				tell(t.lane.Health(), kind)
			}
		}
	}
}

// seeksSecondOpinion reports whether c, which l has rejected as its own fault, is
// to be tried on one other lane. An endpoint that rejects everything does so fast,
// so it would otherwise draw every call, and lose them all.
func (r *Router) seeksSecondOpinion(now time.Time, c *Call, l *lane.Lane) (seeks bool) {
	health := l.Health()
	doubted := health.RejectsAll() || health.WorkedAt().IsZero()
	if !doubted || c.rejectedBy != nil || !r.CanMove(now, c) {
		return false
	}
	lanes, _ := c.fitting(r.lanesOf(now, c))
	for _, other := range lanes {
		credible := health.RejectsAll() || !other.Health().WorkedAt().IsZero()
		if other != l && credible && c.isFresh(other) && !other.Health().RejectsAll() {
			seeks = true
		} else {
			c.done = append(c.done, other.Key())
		}
	}
	c.rejectedBy = l
	return seeks
}

// served takes in that an attempt has succeeded, so the call's failures were not its own.
func (h *history) served(now time.Time) {
	h.testify((*breaker.Breaker).Vindicated)
	if h.rejectedBy != nil {
		h.rejectedBy.Contradicted(now)
	}
}

const (
	// silence is how long an endpoint must have answered nobody for to count as hung.
	silence = 5 * time.Second

	// An attempt that had less than shortestTry says more of its caller than of the endpoint.
	shortestTry = time.Second

	// A wait of less than one part in this many of an attempt's time made no difference.
	negligibleWait = 10
)

// Hung reports whether an attempt that ran out of its caller's time did so on an
// endpoint that has answered nobody meanwhile, when there are others. Without an
// attempt time-out, nothing else would take that one out. The time that the call
// waited here is not held against the endpoint.
func (r *Router) Hung(now time.Time, c *Call, t *lane.Ticket, waited time.Duration) bool {
	l, took := t.Lane(), now.Sub(t.SentAt())
	usual, slow := l.Answers(c.Demand).Usual()
	overdue := slow > 0 && took >= slow
	hadTime := overdue || took >= usual && waited <= took/negligibleWait
	fairTry := hadTime && took >= shortestTry

	health := l.Health()
	answeredOthers := health.WorkedAt().After(t.SentAt())
	// With short deadlines no one attempt sees a whole silence, but several do between them.
	silentUnderLoad := health.Silence(now) >= silence
	silentAcrossGaps := overdue && now.Sub(health.WorkedAt()) >= silence
	silent := !answeredOthers && (silentUnderLoad || silentAcrossGaps)
	return r.CanMove(now, c) && fairTry && silent
}

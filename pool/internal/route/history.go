package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// history is what a call's failures so far mean for its next attempt.
type history struct {
	tried []lane.Key // that have failed it
	done  []lane.Key // that it will not go to again

	patientSince time.Time // from when its patience with failing lanes is counted
	notBefore    time.Time // the end of its backoff
	retries      int
	dialing      time.Duration // spent on connections that failed

	refusals    int
	refusedAt   time.Time // the first refusal, moved on by time that does not count
	refusedSend uint64    // the lane's last send at the last refusal
}

func (h *history) hasTried(l *lane.Lane) bool   { return slices.Contains(h.tried, l.Key()) }
func (h *history) isDoneWith(l *lane.Lane) bool { return slices.Contains(h.done, l.Key()) }
func (h *history) isFresh(l *lane.Lane) bool    { return l.Healthy() && !h.hasTried(l) }

// NotBefore returns when the call's backoff ends, which may be long past.
func (h *history) NotBefore() time.Time { return h.notBefore }

func (h *history) backOff(now time.Time, wait time.Duration) {
	h.notBefore = later(h.notBefore, now.Add(wait))
}

// Waited takes in the wait for an attempt on l that now begins: all of it, and the
// part that was in a queue. A call that queued while the lane served others has not
// been refused for that long.
func (h *history) Waited(now time.Time, l *lane.Lane, waited, queued time.Duration) {
	if h.refusals == 0 {
		return
	}
	if health := l.Health(); health.InFlight() > 1 || health.WorkedAt().After(now.Add(-waited)) {
		h.refusedAt = h.refusedAt.Add(queued)
	}
}

// strikes is the number of earlier failures from which a call is suspected.
const strikes = 2

// AtFault reports whether the call keeps being refused by a lane that serves
// others, as happens to a request that is too large or that breaks the server.
func (h *history) AtFault(t *lane.Ticket, class retry.Class) bool {
	l := t.Lane()
	refused := class == retry.RateLimited || class == retry.Overloaded
	suspect := h.refusals+h.retries >= strikes && h.hasTried(l)
	return refused && suspect && !t.TestsLimit() && l.Health().AcceptedAfter(h.refusedSend)
}

// silence is how long an endpoint must have had a call for to count as hung. A
// shorter deadline says more of the caller.
const silence = 5 * time.Second

// Hung reports whether an attempt that ran out of its caller's time did so on an
// endpoint that has answered nobody meanwhile, when there are others. Without an
// attempt time-out, nothing else would take that one out.
func (r *Router) Hung(now time.Time, c *Call, t *lane.Ticket) bool {
	return r.CanMove(c) && now.Sub(t.SentAt()) >= silence && !t.Lane().Health().WorkedAt().After(t.SentAt())
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

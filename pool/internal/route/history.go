package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// history is what a call's failures so far mean for its next attempt.
type history struct {
	tried []trial    // one for each lane that has failed it
	done  []lane.Key // that it will not go to again

	patientSince  time.Time // from when its patience with failing lanes is counted
	notBefore     time.Time // the end of its backoff
	keepsOffUntil time.Time
	failures      int // of any kind
	retries       int
	staleConns    int           // sends that used up no retry for that reason
	dialing       time.Duration // spent on connections that failed

	refusals  int
	refusedAt time.Time // the first refusal, moved on by time that does not count

	startups  int       // replies that said that a server is starting
	startupAt time.Time // the first of them

	stale     bool // its signature has run out
	searching bool // for its state, which was not at the first place

	rejectedBy *lane.Lane // whose word that the call is at fault is being checked
}

// A trial is what a lane has done to a call.
type trial struct {
	lane     *lane.Lane
	times    int
	setbacks [breaker.Setbacks]bool

	refusedSend uint64 // the lane's last send, when it last refused the call or first failed it
	failed      bool   // it did more than refuse it as too fast
}

func (h *history) trialOn(l *lane.Lane) *trial {
	for i := range h.tried {
		if h.tried[i].lane.Key() == l.Key() {
			return &h.tried[i]
		}
	}
	return nil
}

func (h *history) noteTrial(l *lane.Lane, e *lane.Evidence) {
	h.failures++
	if !h.hasTried(l) {
		h.tried = append(h.tried, trial{lane: l})
	}
	t := h.trialOn(l)
	t.times++
	if e.Class == retry.RateLimited || !t.failed {
		t.refusedSend = l.Health().Sends()
	}
	t.failed = t.failed || e.Class != retry.RateLimited
	if kind, is := e.Setback(); is && !e.Full {
		t.setbacks[kind] = true
	}
}

func (h *history) hasTried(l *lane.Lane) bool   { return h.trialOn(l) != nil }
func (h *history) isDoneWith(l *lane.Lane) bool { return slices.Contains(h.done, l.Key()) }
func (h *history) isFresh(l *lane.Lane) bool {
	return l.Healthy() && !h.hasTried(l) && !h.isDoneWith(l)
}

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
	if health := l.Health(); health.InFlight() > 1 && health.MayBeServing(now) || health.WorkedAt().After(now.Add(-waited)) {
		h.refusedAt = h.refusedAt.Add(queued)
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

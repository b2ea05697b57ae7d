package pool

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/retry"
)

// history is what a call's failures so far mean for its next attempt.
type history struct {
	tried     []laneID  // that have failed it
	barred    []laneID  // that it will not go to again
	notBefore time.Time // until then, only a lane that it has not tried will do
	retries   int
	dialing   time.Duration // spent on connections that failed

	refusals    int
	refusedAt   time.Time // the first refusal, moved on by time that does not count
	refusedSend uint64    // the lane's last send at the last refusal
}

const (
	// A call that is only ever refused is given up between these times.
	leastThrottle = time.Minute
	mostThrottle  = 4 * time.Minute

	// deadHostTime bounds the retries of a connection that times out.
	deadHostTime = 30 * time.Second
)

func (h *history) hasTried(l *lane) bool   { return slices.Contains(h.tried, l.id) }
func (h *history) barredFrom(l *lane) bool { return slices.Contains(h.barred, l.id) }

// atFault reports whether c keeps being refused by a lane that serves others,
// as happens to a request that is too large or that breaks the server.
func (c *call) atFault(l *lane, r *result) bool {
	refused := r.Class == retry.RateLimited || r.Class == retry.Overloaded
	return refused && c.refusals+c.retries >= 2 && l.passedSend > c.refusedSend && c.hasTried(l)
}

// planLocked decides whether the call of a failed attempt goes on, and when.
func (p *Pool) planLocked(now time.Time, t *ticket, r *result, blameless bool) bool {
	c, l, policy := t.call, t.lane, p.settings.Load().Retry
	if r.Class == retry.Fatal || r.Class == retry.TooLarge {
		return false
	}
	repeat := c.hasTried(l)
	if !repeat {
		c.tried = append(c.tried, l.id)
	}
	lanes, _ := p.fitting(c, p.lanesLocked(now, c))
	elsewhere := slices.ContainsFunc(lanes, func(o *lane) bool { return o.sound() && !c.hasTried(o) })

	var wait time.Duration
	ok := r.Retryable() && r.Wait <= policy.MaxWait
	switch {
	case !ok:
	case r.Class == retry.RateLimited:
		wait, ok = c.afterRefusal(now, t, r, blameless)
	case elsewhere && (!repeat || t.probe): // a failover uses up no retry
		wait, _ = policy.Backoff(0, r.Verdict)
	default:
		wait, ok = policy.Backoff(c.retries, r.Verdict)
		c.retries++
		ok = ok && (l.down() || l.budget.Withdraw()) && !c.hostIsDead(now, t, r, wait)
		if l.down() {
			c.seq = 0 // to the back, so that callers take turns as the probe
		}
	}
	if ok = ok && (!c.bounded || r.Wait <= c.queueTimeLeft); ok {
		c.notBefore = later(c.notBefore, now.Add(wait))
		return true
	}
	// It is done with this lane. If the fault was the lane's own, any other is
	// worth a wait; if it has run out of tries, only a fresh one is.
	if c.barred = append(c.barred, l.id); r.Retryable() && r.Wait <= policy.MaxWait {
		c.barred = append(c.barred, c.tried...)
		return elsewhere
	}
	return slices.ContainsFunc(lanes, func(o *lane) bool { return !c.barredFrom(o) && !o.benchedAt(now) })
}

// afterRefusal returns how long c stays out of the queue after a rate limit. The
// lane's hold does the waiting, unless it has been spared one.
func (c *call) afterRefusal(now time.Time, t *ticket, r *result, blameless bool) (wait time.Duration, ok bool) {
	if c.refusals++; c.refusals == 1 {
		c.refusedAt, c.waitingSince = now, later(c.waitingSince, now.Add(leastThrottle-throttlePatience))
	} else {
		c.seq = 0 // let others pass
	}
	if c.refusedSend = t.lane.sends; blameless {
		wait = max(r.Wait, time.Second<<min(max(0, c.refusals-2), 5))
	}
	elapsed := now.Sub(c.refusedAt)
	return wait, elapsed < leastThrottle || elapsed+max(wait, r.Wait) <= mostThrottle
}

// hostIsDead reports whether another try at connecting would take c past deadHostTime.
func (c *call) hostIsDead(now time.Time, t *ticket, r *result, wait time.Duration) bool {
	if !neverConnected(r.err) {
		return false
	}
	took := now.Sub(t.sent)
	c.dialing += took + wait
	return took > time.Second && c.dialing+took > deadHostTime
}

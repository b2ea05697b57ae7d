package route

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

const (
	// A call that is only ever refused is given up between these times: it sees
	// one window of a minute end, and no more than a few.
	leastThrottle = time.Minute
	mostThrottle  = 4 * time.Minute

	// One that may itself be at fault backs off from firstBackoff, which doubles so often.
	firstBackoff  = time.Second
	mostDoublings = 5

	// A connection that takes over slowDial to fail has timed out, and is tried
	// for deadHostTime, as long as one dial of http.DefaultTransport.
	slowDial     = time.Second
	deadHostTime = 30 * time.Second

	// So many sends on stale connections use up no retry. llama.cpp closes one after each
	// stream, so that under load an eighth of all sends meet one.
	freeStaleConns = 4
)

// A Plan is what a call does after a failure.
type Plan struct {
	Again     bool // it makes another attempt, from its NotBefore on
	LosePlace bool // it lets those who wait go first
}

// A Failure is what a failed attempt means for its call, beside the evidence for its lane.
type Failure struct {
	MayWorkElsewhere bool // no retry would mend it, but the fault may be the endpoint's
	Unsupported      bool // the request is at fault, but perhaps only for this server
	NotFound         bool // the endpoint does not have something that the call names
	TooLong          bool // the prompt is more than the endpoint takes
	Expired          bool // its signature is too old
	StaleConn        bool // it was dropped on a connection that the server may have closed before
	Last             bool // the call cannot be sent again

	QueueTime time.Duration // how long the call may yet wait
}

// Failed shows the lane an attempt that failed, with what the call's earlier ones add,
// and decides whether c goes on. It may correct e's class.
func (r *Router) Failed(now time.Time, c *Call, t *lane.Ticket, e *lane.Evidence, f Failure) Plan {
	t.Refine(now, &e.Verdict)
	last := f.Last || r.retry.MaxRetries == retry.None
	misplaced, again := false, false
	switch {
	case f.NotFound && c.held():
		e.Class = retry.Fatal
		misplaced = true
		again = !last && r.seek(now, c, t.Lane())
	case f.Expired && c.signed() && !now.Before(c.SendBy):
		r.doubtSigner(t.Lane())
		misplaced = true
		again = !last
	case f.TooLong || e.Class == retry.TooLarge:
		again = !last && r.outgrown(now, c, t.Lane())
		misplaced = again
	case f.MayWorkElsewhere && r.CanMove(now, c):
		// Such an endpoint fails fast, so it would otherwise draw every call, and lose them all.
		e.Class = retry.Forbidden
	}
	e.Rejected = e.Rejected && !misplaced // the lane may be good for all other calls
	c.Blame(t, e)
	t.Failed(now, e)
	if misplaced || last {
		return Plan{Again: again}
	}
	if f.Unsupported && !t.Lane().Health().RejectsAll() { // which a second opinion settles
		return Plan{Again: r.leave(now, c, t.Lane())}
	}
	if f.StaleConn && c.retries > 0 && c.staleConns < freeStaleConns {
		c.staleConns++
		c.retries--
	}
	return r.Plan(now, c, t, e, f.QueueTime)
}

// possibleLanes returns those that c fits, and that are likely to have what it names.
func (r *Router) possibleLanes(now time.Time, c *Call) []*lane.Lane {
	lanes, _ := c.fitting(r.lanesOf(now, c))
	return r.likelyHolders(now, c, lanes)
}

// leave takes c off a lane for good, and reports whether another is worth a wait.
func (r *Router) leave(now time.Time, c *Call, l *lane.Lane) bool {
	lanes := r.possibleLanes(now, c)
	c.done = append(c.done, l.Key())
	return slices.ContainsFunc(lanes, func(o *lane.Lane) bool { return c.mayTry(now, o) })
}

// Plan decides whether c goes on after an attempt, which its lane has learned
// from. Its queue time is how long it may yet wait.
func (r *Router) Plan(now time.Time, c *Call, t *lane.Ticket, e *lane.Evidence, queueTime time.Duration) (p Plan) {
	if e.Class == retry.Fatal || e.Class == retry.TooLarge {
		return Plan{Again: e.Rejected && r.seeksSecondOpinion(now, c, t.Lane())}
	}
	if e.Disguised {
		c.backOff(now, min(e.Wait, r.retry.MaxWait)) // the lane may not be held for it
	}
	l := t.Lane()
	repeat := c.hasTried(l)
	c.noteTrial(l, e)
	if !e.Retryable() || e.Wait > r.retry.MaxWait {
		return Plan{Again: r.leave(now, c, l)} // the fault is this lane's own
	}
	elsewhere := slices.ContainsFunc(r.possibleLanes(now, c), c.isFresh)

	var wait time.Duration
	switch {
	case e.Class == retry.RateLimited:
		wait, p = c.afterRefusal(now, e)
	case elsewhere && (!repeat || t.TestsHealth()): // a failover uses up no retry
		wait, _ = r.retry.Backoff(0, e.Verdict)
		p.Again = true
	case e.Starting:
		wait, p = c.afterStartup(now, l, e, r.retry)
	default:
		wait, p = c.afterFailure(now, t, e, r.retry)
	}
	if p.Again && e.Wait <= queueTime {
		c.backOff(now, wait)
		return p
	}
	// It has run out of tries, so only a fresh lane is worth another.
	for _, t := range c.tried {
		c.done = append(c.done, t.lane.Key())
	}
	p.Again = elsewhere
	return p
}

// afterRefusal plans for a call that was refused as too fast. The lane's hold does
// the waiting, unless it has been spared one.
func (c *Call) afterRefusal(now time.Time, e *lane.Evidence) (wait time.Duration, p Plan) {
	c.refusals++
	if c.refusals == 1 {
		c.refusedAt = now
		// However long it has queued, it has leastThrottle of its patience left.
		c.patientSince = later(c.patientSince, now.Add(leastThrottle-breaker.ThrottlePatience))
	}
	if e.Blameless || e.Ambiguous && e.Repeat {
		doublings := min(max(0, c.refusals-strikes), mostDoublings)
		wait = max(e.Wait, firstBackoff<<doublings)
	}
	elapsed := now.Sub(c.refusedAt)
	again := elapsed < leastThrottle || elapsed+max(wait, e.Wait) <= mostThrottle
	return wait, Plan{Again: again, LosePlace: c.refusals > 1}
}

// afterStartup plans for a call to a server that is starting, which uses up no retry.
func (c *Call) afterStartup(now time.Time, l *lane.Lane, e *lane.Evidence, policy retry.Policy) (time.Duration, Plan) {
	if c.startups == 0 {
		c.startupAt = now
	}
	policy.MaxRetries = c.startups + 1
	wait, _ := policy.Backoff(c.startups, e.Verdict)
	c.startups++
	again := now.Add(wait).Sub(c.startupAt) <= min(policy.MaxWait, breaker.StartPatience)
	return wait, Plan{Again: again, LosePlace: l.Probing()}
}

// afterFailure plans for a call that has nowhere fresh to go, and so uses up a retry.
func (c *Call) afterFailure(now time.Time, t *lane.Ticket, e *lane.Evidence, policy retry.Policy) (time.Duration, Plan) {
	l := t.Lane()
	wait, again := policy.Backoff(c.retries, e.Verdict)
	c.retries++
	// A lane that is down, or about to be, takes only probes. So its retries need no budget.
	again = again && (l.Probing() || l.Health().AboutToFail() || l.AllowRetry())
	if again && e.Unconnected {
		took := now.Sub(t.SentAt())
		c.dialing += took + wait
		again = took <= slowDial || c.dialing+took <= deadHostTime
	}
	return wait, Plan{Again: again, LosePlace: l.Probing() || e.Ambiguous && e.Repeat} // so that others probe
}

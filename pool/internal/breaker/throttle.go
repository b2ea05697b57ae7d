package breaker

import "time"

const (
	// outagePatience is how long calls wait for a lane that only fails: long
	// enough for a restart.
	outagePatience = 2 * time.Minute

	// StartPatience is how long they wait for a server that says it is starting:
	// long enough to load a large model.
	StartPatience = 5 * time.Minute

	// longestAnswer is how long a call in flight shows that its lane is serving. A
	// body that is never closed must not keep others waiting for good.
	longestAnswer = 30 * time.Minute

	// ThrottlePatience is how long they wait for one that only refuses. It
	// outlasts a few windows of a minute.
	ThrottlePatience = 4*time.Minute + 30*time.Second

	// refusalTime is more than a refusal takes to come back.
	refusalTime = 5 * time.Second

	// Recheck is how soon to ask again about a lane whose fate is still open.
	Recheck = time.Second
)

// A throttle is a time in which a lane refuses calls as too fast.
type throttle struct {
	holdUntil   time.Time // as a provider asked
	since       time.Time // the first refusal since the lane last worked; zero if none
	longestWait time.Duration
	serving     bool // other calls were in flight at the last refusal
}

// Throttled takes in that a call was refused as too fast, and holds the lane for
// the wait that the reply asked for.
func (b *Breaker) Throttled(now time.Time, wait time.Duration, cause error) {
	t := &b.throttle
	if t.since.IsZero() {
		t.since = now
		t.longestWait = 0
	}
	t.holdUntil = later(t.holdUntil, now.Add(wait))
	t.longestWait = max(t.longestWait, wait)
	t.serving = b.inFlight > 1
	b.cause = cause
}

// Hold returns what is left of the wait that a provider asked for.
func (b *Breaker) Hold(now time.Time) time.Duration { return max(0, b.throttle.holdUntil.Sub(now)) }

// MayBeServing reports whether calls in flight could still be long answers.
func (b *Breaker) MayBeServing(now time.Time) bool {
	return now.Sub(later(b.workedAt, b.throttle.since)) < longestAnswer
}

// Patience returns the least time for which a call that has waited since a given
// time should go on waiting for the lane. If that is not positive, it should stop.
func (b *Breaker) Patience(now, since time.Time) time.Duration {
	t := &b.throttle
	switch {
	case b.State() == Benched:
		return 0
	case b.outage.starting:
		return min(outagePatience, later(b.outage.since, since).Add(StartPatience).Sub(now))
	case b.Failing():
		return later(b.outage.since, since).Add(outagePatience).Sub(now)
	case t.since.IsZero():
		return outagePatience // were it to go down at once
	case b.inFlight > 0 && b.MayBeServing(now) && (t.serving || now.Sub(b.sentAt) > refusalTime):
		return Recheck // the calls in flight may be long ones
	}
	// It outlasts the longest wait that the provider has asked for.
	end := later(t.since, since).Add(max(ThrottlePatience, t.longestWait+refusalTime))
	return min(outagePatience, end.Sub(now))
}

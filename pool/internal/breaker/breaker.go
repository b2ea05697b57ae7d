package breaker

import "time"

// A State is whether a lane is in service.
type State string

// The states, as users see them.
const (
	Healthy State = "healthy"
	Down    State = "down"
	Benched State = "benched"
)

// A Fault is what is wrong with a lane.
type Fault uint8

// The faults.
const (
	NoFault    Fault = iota
	Throttled        // it refuses calls as too fast
	Failing          // it, or the way to it, fails
	QuotaSpent       // an allowance is used up
	KeyRefused       // its credential is not accepted
)

// avoidTime is how long a lane is avoided: one call a minute finds out whether
// it still forbids them.
const avoidTime = time.Minute

// A Breaker is the health of one lane.
type Breaker struct {
	key      *Key
	bench    bench
	outage   outage
	streak   streak
	throttle throttle

	avoidUntil time.Time
	cause      error // of the last failure or refusal

	inFlight int
	sends    uint64 // so far
	accepted uint64 // the latest send that is known to have succeeded
	sentAt   time.Time
	workedAt time.Time
}

// New returns the Breaker of a healthy lane that uses key.
func New(key *Key) Breaker { return Breaker{key: key} }

// A Send is one call on a lane.
type Send struct {
	Seq   uint64 // its place among the lane's sends, from 1
	Probe bool   // it tests a lane that is out of service
}

// Start takes in that a call is sent.
func (b *Breaker) Start(now time.Time) Send {
	b.sends++
	b.inFlight++
	b.sentAt = now
	s := Send{Seq: b.sends, Probe: b.State() != Healthy}
	if s.Probe {
		b.outage.startProbe(now)
		b.probeBenchesAt(now.Add(benchProbeGap))
	}
	return s
}

// Recall takes in that a call was not sent after all, so that another may probe
// a bench in its place. End must still follow.
func (b *Breaker) Recall(now time.Time, s Send) {
	if s.Probe {
		b.probeBenchesAt(now)
	}
}

// End takes in that a call is over. It must be called once for each Start.
func (b *Breaker) End(now time.Time, s Send) {
	b.inFlight--
	if s.Probe {
		b.outage.endProbe(now)
	}
}

// State returns the lane's state. Only evidence changes it.
func (b *Breaker) State() State {
	switch {
	case b.bench.on() || b.key.bench.on():
		return Benched
	case b.Failing():
		return Down
	}
	return Healthy
}

// HoldReason explains the delay of a lane that waits as a provider asked.
const HoldReason = "hold"

// Delay returns how long the lane takes no call, why, and whether nothing will
// shorten that. The reason is HoldReason, or the name of a state.
func (b *Breaker) Delay(now time.Time) (wait time.Duration, reason string, firm bool) {
	until := now
	consider := func(t time.Time, why string, sure bool) {
		if t.After(until) {
			until = t
			reason = why
			firm = sure
		}
	}
	consider(b.throttle.holdUntil, HoldReason, true)
	if b.bench.on() {
		consider(b.bench.probeAt, string(Benched), false)
	}
	if b.key.bench.on() {
		consider(b.key.bench.probeAt, string(Benched), false)
	}
	if b.outage.probing() {
		consider(b.outage.probeDeadline, string(Down), false)
	} else if b.Failing() {
		consider(b.outage.probeAt, string(Down), true)
	}
	return until.Sub(now), reason, firm
}

// Trouble returns what keeps the lane from serving, when the provider said that
// it will be back (or zero), and the cause as it was given. It is for a lane that
// calls have given up on: one that is neither benched nor down is then throttled.
func (b *Breaker) Trouble(now time.Time) (fault Fault, reset time.Time, cause error) {
	switch {
	case b.key.bench.on():
		return KeyRefused, time.Time{}, b.key.bench.cause
	case b.bench.on():
		return b.bench.fault, b.bench.reset, b.bench.cause
	case b.Failing():
		return Failing, time.Time{}, b.cause
	case b.Hold(now) > 0:
		return Throttled, b.throttle.holdUntil, b.cause
	}
	return Throttled, time.Time{}, b.cause
}

// Avoided reports whether the lane has lately forbidden a call.
func (b *Breaker) Avoided(now time.Time) bool { return now.Before(b.avoidUntil) }

// InFlight returns the number of calls between Start and End.
func (b *Breaker) InFlight() int { return b.inFlight }

// Sends returns the Seq of the last call to start.
func (b *Breaker) Sends() uint64 { return b.sends }

// AcceptedAfter reports whether a call that started after send seq has succeeded.
func (b *Breaker) AcceptedAfter(seq uint64) bool { return b.accepted > seq }

// WorkedAt returns when a reply last began or ended well.
func (b *Breaker) WorkedAt() time.Time { return b.workedAt }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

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

// A Breaker is the health of one lane.
type Breaker struct {
	key      *Key
	bench    bench
	outage   outage
	throttle throttle
	probe    probe

	failures   streak
	denials    streak // for its key, its quota or its rights
	rejections streak // of calls as their own fault

	run            run
	precedents     [Setbacks]precedent
	contestedUntil uint64 // the last send that can overturn a conviction for an outright failure

	keyRound   uint64 // the key's round in which the lane was last refused, counted from 1; 0 if never
	avoidUntil time.Time
	avoidedFor uint64 // the last send that gave cause
	cause      error  // of the last failure or refusal

	inFlight int
	sends    uint64 // so far
	accepted uint64 // the latest send that is known to have succeeded
	sentAt   time.Time
	workedAt time.Time
	busyAt   time.Time // since when it has had calls in flight
}

// New returns the Breaker of a healthy lane that uses key.
func New(key *Key) Breaker { return Breaker{key: key} }

// A Send is one call on a lane.
type Send struct {
	Seq   uint64 // its place among the lane's sends, from 1
	Probe bool   // it tests a lane that is out of service

	// Repeat is to be set if the same request has failed here before. However
	// often it fails, it is one witness.
	Repeat bool

	at    time.Time
	size  int
	bench *bench // that it tests, if any
}

// Start takes in that a call of some size in tokens is sent.
func (b *Breaker) Start(now time.Time, size int) Send {
	if b.inFlight == 0 {
		b.busyAt = now
	}
	b.sends++
	b.inFlight++
	b.sentAt = now
	s := Send{Seq: b.sends, Probe: b.State() != Healthy, at: now, size: size}
	if s.Probe {
		b.startProbe(now, &s)
	}
	return s
}

// End takes in that a call is over. It must be called once for each Start.
func (b *Breaker) End(now time.Time, s Send) {
	b.inFlight--
	b.failures.end(s.Seq)
	b.denials.end(s.Seq)
	b.rejections.end(s.Seq)
	b.endProbe(now, s)
}

// State returns the lane's state. Only evidence changes it.
func (b *Breaker) State() State {
	switch {
	case b.benchInForce() != nil:
		return Benched
	case b.Failing():
		return Down
	}
	return Healthy
}

// HoldReason explains the delay of a lane that waits as a provider asked.
const HoldReason = "hold"

// Delay returns how long the lane takes no call of some size, why, and whether
// nothing will shorten that. The reason is HoldReason, or the name of a state.
func (b *Breaker) Delay(now time.Time, size int) (wait time.Duration, reason string, firm bool) {
	until := now
	consider := func(t time.Time, why string, sure bool) {
		if t.After(until) {
			until = t
			reason = why
			firm = sure
		}
	}
	consider(b.throttle.holdUntil, HoldReason, true)
	if bench := b.benchInForce(); bench != nil {
		consider(bench.opensFor(size), string(Benched), false)
	}
	if b.Failing() {
		consider(b.outage.probeAt, string(Down), b.inFlight == 0)
		consider(b.probe.guardUntil, string(Down), false)
	}
	return until.Sub(now), reason, firm
}

// Trouble returns what keeps the lane from serving, when the provider said that
// it will be back (or zero), and the cause as it was given. It is for a lane that
// calls have given up on: one that is neither benched nor down is then throttled.
func (b *Breaker) Trouble(now time.Time) (fault Fault, reset time.Time, cause error) {
	switch bench := b.benchInForce(); {
	case bench != nil:
		return bench.fault, bench.reset, bench.cause
	case b.Failing():
		return Failing, time.Time{}, b.cause
	case b.Hold(now) > 0:
		return Throttled, b.throttle.holdUntil, b.cause
	}
	return Throttled, time.Time{}, b.cause
}

// InFlight returns the number of calls between Start and End.
func (b *Breaker) InFlight() int { return b.inFlight }

// Sends returns the Seq of the last call to start.
func (b *Breaker) Sends() uint64 { return b.sends }

// AcceptedAfter reports whether a call that started after send seq has succeeded.
func (b *Breaker) AcceptedAfter(seq uint64) bool { return b.accepted > seq }

// WorkedAt returns when a reply last began or ended well.
func (b *Breaker) WorkedAt() time.Time { return b.workedAt }

// Silence returns how long the lane has had calls in flight, and answered none.
func (b *Breaker) Silence(now time.Time) time.Duration { return now.Sub(later(b.busyAt, b.workedAt)) }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

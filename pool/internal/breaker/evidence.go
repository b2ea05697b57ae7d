package breaker

import "time"

// Answered takes in that the provider dealt with a call: it did not fail, though
// it may have refused. The fault is KeyRefused if that was its answer. Tell what
// else the reply shows afterwards, which may open the circuit again.
func (b *Breaker) Answered(s Send, fault Fault) {
	if !s.Probe {
		return
	}
	b.outage = outage{}
	b.streak.restart(b.sends)
	b.key.bench = bench{}
	if fault != KeyRefused { // which says nothing of the lane's quota
		b.bench = bench{}
	}
}

// Accepted takes in that a reply began well.
func (b *Breaker) Accepted(now time.Time, s Send) {
	b.worked(now)
	b.avoidUntil = time.Time{}
	b.accepted = max(b.accepted, s.Seq)
}

// Completed takes in that a reply ended well.
func (b *Breaker) Completed(now time.Time, s Send) {
	b.worked(now)
	b.streak.interrupt(s.Seq)
}

func (b *Breaker) worked(now time.Time) {
	b.workedAt = now
	b.throttle.since = time.Time{}
}

// Declined takes in that a call was turned down, by a provider that is therefore up.
func (b *Breaker) Declined(s Send) { b.streak.interrupt(s.Seq) }

// Forbade takes in that the lane will not serve a call that another might.
func (b *Breaker) Forbade(now time.Time) { b.avoidUntil = now.Add(avoidTime) }

// Failed takes in that the provider or the network failed. The wait is the one
// that the reply asked for, if any.
func (b *Breaker) Failed(now time.Time, s Send, wait time.Duration, cause error) {
	b.cause = cause
	if !b.Failing() && b.streak.add(s.Seq) {
		b.outage.begin(now)
	}
	if b.Failing() {
		b.outage.postpone(now, wait)
	}
}

// Suspected takes in a failure that may be a refusal under another name. It
// counts toward an outage only if a failure that is no refusal follows.
func (b *Breaker) Suspected(s Send) { b.streak.add(s.Seq) }

// OnStreak reports whether a call has failed, with none Completed or Declined since.
func (b *Breaker) OnStreak() bool { return b.streak.length > 0 }

package breaker

import "time"

// Reached takes in that the provider dealt with a call, if only to deny it. Tell
// what else the reply shows afterwards.
func (b *Breaker) Reached(s Send) {
	if s.Probe {
		b.endOutage()
	}
}

// Answered is like Reached, for a call that got past the checks of its key and quota.
func (b *Breaker) Answered(s Send) {
	b.Reached(s)
	if s.Probe && s.Seq > b.bench.seq {
		b.bench.lift()
	}
	if s.bench == &b.key.bench {
		b.key.acquit()
	}
}

// Accepted takes in that a reply began well. That outweighs what earlier replies said.
func (b *Breaker) Accepted(now time.Time, s Send) {
	if s.Seq > b.bench.seq || b.unproven() && b.bench.fault != Throttled {
		b.bench = bench{}
	}
	if s.Seq > b.avoidedFor || b.unproven() {
		b.avoidUntil = time.Time{}
	}
	b.key.acquit()
	b.worked(now)
	b.accepted = max(b.accepted, s.Seq)
	b.denials.interrupt(s.Seq)
	b.rejections.interrupt(s.Seq)
}

// Completed takes in that a reply ended well.
func (b *Breaker) Completed(now time.Time, s Send) {
	b.worked(now)
	if b.Failing() && s.Seq > b.outage.first {
		b.endOutage() // there was a success between its failures after all
	}
	b.failures.interrupt(s.Seq)
}

func (b *Breaker) worked(now time.Time) {
	b.workedAt = now
	b.throttle.since = time.Time{}
}

// unproven reports whether the lane has never worked, so that a plain reply is
// all that is known of it.
func (b *Breaker) unproven() bool { return b.accepted == 0 }

// Declined takes in that a call was turned down, by a provider that is therefore up.
func (b *Breaker) Declined(s Send) { b.failures.interrupt(s.Seq) }

// A Failure is how the provider or the network failed.
type Failure struct {
	Wait  time.Duration // that the reply asked for, if any
	Cause error

	Kind       Setback
	ServerOnly bool // it cannot be a request's fault, as when the host was not reached
	Starting   bool // the server said that it is starting up
}

// Failed takes in a failure.
func (b *Breaker) Failed(now time.Time, s Send, f Failure) {
	b.cause = f.Cause
	b.probe.timed(now, s)
	s.Repeat = s.Repeat && !f.ServerOnly
	least := float64(shortestOutage)
	if !f.ServerOnly && b.precedents[f.Kind] == forRequest {
		least = longestOutage
	}
	if !b.Failing() && b.failures.add(s, least) {
		b.outage.begin(now, b.failures.first)
	}
	if b.Failing() {
		b.outage.postpone(now, f.Wait)
		b.outage.starting = f.Starting
		b.outage.ambiguous = f.Kind == Ambiguous
	}
}

// Suspected takes in a failure that may be a refusal under another name. It
// counts toward an outage only if a failure that is no refusal follows.
func (b *Breaker) Suspected(s Send) { b.failures.add(s, shortestOutage) }

// Streak returns how many calls have failed, with none Completed or Declined since.
func (b *Breaker) Streak() int { return b.failures.length }

// AboutToFail reports whether that is so many that the lane will be down, once the
// other calls in flight have failed too.
func (b *Breaker) AboutToFail() bool { return b.Streak() >= longestOutage }

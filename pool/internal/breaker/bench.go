package breaker

import "time"

// benchProbeGap is the time between probes of a benched lane. Credit is added and
// keys are mended by hand, so a faster probe would only draw more refusals.
const benchProbeGap = time.Minute

// A Key is the health of one credential. The zero value is healthy.
type Key struct{ bench bench }

// A bench keeps calls from a lane or a key that cannot serve them.
type bench struct {
	fault   Fault // NoFault if not benched
	cause   error
	reset   time.Time // as the provider told it; zero if it did not
	probeAt time.Time
}

func (b *bench) on() bool { return b.fault != NoFault }

func (b *bench) shut(now time.Time) bool { return b.on() && now.Before(b.probeAt) }

// Bench takes the lane out of service, and for KeyRefused every lane of its key.
// The wait is the one that the reply asked for, if any.
func (b *Breaker) Bench(now time.Time, fault Fault, wait time.Duration, cause error) {
	entry := bench{fault: fault, cause: cause, probeAt: now.Add(benchProbeGap)}
	if wait > 0 {
		entry.reset = now.Add(wait)
	}
	if fault == Throttled && wait < benchProbeGap {
		entry.probeAt = entry.reset // the wait is short, though too long for the user
	}
	if fault == KeyRefused {
		b.key.bench = entry
	} else {
		b.bench = entry
	}
}

func (b *Breaker) probeBenchesAt(t time.Time) {
	b.bench.probeAt = t
	b.key.bench.probeAt = t
}

// Spent reports whether the lane is benched for its own allowance, whatever its key's health.
func (b *Breaker) Spent() bool { return b.bench.on() }

// Shut reports whether the lane is benched, with no probe due.
func (b *Breaker) Shut(now time.Time) bool { return b.bench.shut(now) || b.key.bench.shut(now) }

package breaker

import "time"

const (
	// longestBenchGap is the most time between probes of a benched lane. Credit is added
	// and keys are mended by hand, so a faster probe would only draw more refusals. The
	// gap of a lane that has worked doubles up to this, since its trouble may be a blip.
	longestBenchGap = time.Minute

	// Calls wait for the last gatherTime before a probe, so that it is chosen from several.
	// Otherwise a caller whose requests are all denied, and who fails fast, takes every one.
	gatherTime = 10 * time.Second

	// A call that is smaller by this factor may be one that the credit left would cover.
	smallerBy = 2
)

// A bench keeps calls from a lane or a key that cannot serve them.
type bench struct {
	fault Fault // NoFault if not benched
	cause error
	reset time.Time // as the provider told it; zero if it did not
	seq   uint64    // of the last send that was denied
	size  int       // of the smallest call that found the quota spent, or 0

	probeAt    time.Time
	gap        time.Duration
	guardUntil time.Time // of the probe in flight; zero if there is none
}

func (b *bench) on() bool { return b.fault != NoFault }

// lift ends the bench. The gap stays until a call succeeds.
func (b *bench) lift() { *b = bench{gap: b.gap} }

// renew begins or prolongs the bench.
func (b *bench) renew(now time.Time, fault Fault, cause error, gap time.Duration) {
	b.fault = fault
	b.cause = cause
	b.gap = gap
	b.probeAt = now.Add(gap)
	b.guardUntil = time.Time{}
}

// nextGap returns the gap after a denial. One that was no probe brings no news.
func (b *bench) nextGap(s Send) time.Duration {
	if b.on() && !s.Probe {
		return b.gap
	}
	return min(max(2*b.gap, firstProbeGap), longestBenchGap)
}

// opensFor returns when a call of some size may probe.
func (b *bench) opensFor(size int) time.Time {
	if size*smallerBy < b.size {
		return b.guardUntil
	}
	return later(b.probeAt, b.guardUntil)
}

// Denied takes in that a call found the key refused or the quota spent, or was asked
// for a wait that is too long to sit out. The wait is the one that the reply gave, if any.
func (b *Breaker) Denied(now time.Time, s Send, fault Fault, wait time.Duration, cause error) {
	gap, benches := b.benchGap(now, s, fault, wait)
	if !benches {
		return // other calls work, so it is this one that is denied
	}
	own := &b.bench
	b.probe.timed(now, s)
	own.renew(now, fault, cause, gap)
	own.seq = max(own.seq, s.Seq)
	own.reset = time.Time{}
	if wait > 0 {
		own.reset = now.Add(wait)
	}
	switch {
	case fault != QuotaSpent || wait > 0:
		own.size = 0
	case own.size == 0 || s.size < own.size:
		own.size = s.size
	}
	switch {
	case fault == KeyRefused:
		b.testify(now, s, cause)
	case gap != wait:
		b.avoid(now, s.Seq) // the early probes are for calls with nowhere else to go
	}
}

// benchGap counts a denial. If that benches the lane, it returns the time to the next probe.
func (b *Breaker) benchGap(now time.Time, s Send, fault Fault, wait time.Duration) (gap time.Duration, benches bool) {
	condemned := b.denials.add(s, witnesses) || b.bench.on()
	chancy := b.denials.chancy()
	gap = b.bench.nextGap(s)
	switch {
	case fault == Throttled && wait < longestBenchGap:
		return wait, true // which is short, though too long for the user
	case b.unproven():
		return longestBenchGap, true
	case !chancy:
		return gap, condemned || fault != KeyRefused // an empty account is plain, as is a long wait
	case fault != Throttled && now.Sub(b.workedAt) < outagePatience:
		return min(gap, longestProbeGap), condemned // the last such streak may have been one caller's
	}
	return gap, condemned
}

// benchInForce returns the bench that keeps calls from the lane, or nil. A lane
// with evidence of its own goes by that, and not by its key's.
func (b *Breaker) benchInForce() *bench {
	switch {
	case b.bench.on():
		return &b.bench
	case b.key.bench.on() && b.unproven():
		return &b.key.bench
	}
	return nil
}

// Shut reports whether a call of some size is to be turned away: the lane is benched,
// and no news of it is on the way, or due so soon that it is worth a wait.
func (b *Breaker) Shut(now time.Time, size int) bool {
	bench := b.benchInForce()
	if bench == nil || !bench.guardUntil.IsZero() || b.unproven() && b.inFlight > 0 {
		return false
	}
	opens := bench.opensFor(size)
	switch {
	case bench.fault == Throttled && opens.Equal(bench.reset): // the user will not wait for that
	case bench.gap <= longestProbeGap:
		return false
	default:
		opens = opens.Add(-min(gatherTime, bench.gap/2))
	}
	return now.Before(opens)
}

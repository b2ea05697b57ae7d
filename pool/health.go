package pool

import (
	"math"
	"slices"
	"time"

	"github.com/llmpace/llmpace/retry"
)

// Health is whether a lane is in service.
type Health string

// The states of a lane.
const (
	Healthy Health = "healthy"
	Down    Health = "down"    // failing, and probed every few seconds
	Benched Health = "benched" // its quota is spent or its key refused; probed every minute
)

const (
	holdReason = "hold"

	firstProbeGap   = time.Second
	longestProbeGap = 5 * time.Second
	benchProbeGap   = time.Minute

	// How long calls wait for a lane that only fails, or only refuses.
	outagePatience   = 2 * time.Minute
	throttlePatience = 4*time.Minute + 30*time.Second

	// sdkBackoff is more than the SDKs wait before a retry of their own.
	sdkBackoff = 10 * time.Second
)

// health is how a lane has been faring.
type health struct {
	failures failures
	outage   outage
	bench    bench

	holdUntil   time.Time // as a provider asked
	shunUntil   time.Time // while it forbids calls
	stuckSince  time.Time // the first refusal since it last worked; zero if none
	longestWait time.Duration
	serving     bool // whether other calls were in flight at the last refusal
	sentAt      time.Time
	workedAt    time.Time
	passedSend  uint64 // the last send known to have succeeded
	cause       error  // of the last failure or refusal

	gaveUp   error // with which a call last ended
	gaveUpAt time.Time
}

// An outage is a time in which a lane gets one call at a time.
type outage struct {
	since   time.Time // zero if there is none
	probeAt time.Time
	gap     time.Duration
	probing time.Time // until when a probe in flight keeps others back; zero if none is
}

// A bench keeps calls from a lane or an account that cannot serve them.
type bench struct {
	class   retry.Class // OK if not benched
	cause   error
	reset   time.Time
	probeAt time.Time
}

func (b *bench) on() bool { return b.class != retry.OK }

func (b *bench) set(now time.Time, v retry.Verdict, cause error) {
	*b = bench{class: v.Class, cause: cause, probeAt: now.Add(benchProbeGap)}
	if v.Wait > 0 {
		b.reset = now.Add(v.Wait)
	}
	if v.Class == retry.RateLimited && v.Wait < benchProbeGap {
		b.probeAt = b.reset // over a short MaxWait
	}
}

// failures tell an outage from bad luck. Failures come back faster than answers,
// so a run counts only if those calls were also sent one after another, and it
// must be longer the more often the lane fails by chance.
type failures struct {
	run         int
	first, last uint64 // the sends that the run lies between
	floor       uint64 // sends up to this one are old news
	chance      float64
}

// add takes in a failed send, and reports whether the lane is down.
func (f *failures) add(seq uint64) bool {
	if seq <= f.floor {
		return false
	}
	if f.run++; f.run == 1 {
		f.first, f.last = seq, seq
	}
	f.first, f.last = min(f.first, seq), max(f.last, seq)
	enough := min(max(5, math.Log(1e-5)/math.Log(min(f.chance, 0.9))), 20)
	return float64(f.run) >= max(enough, 0.9*float64(f.last-f.first+1))
}

// clear takes in a send that the provider dealt with.
func (f *failures) clear(seq uint64) {
	if f.run > 0 && seq < f.first {
		return
	}
	const memory = 50
	f.chance += (float64(min(f.run, 5)) - f.chance*float64(min(f.run, 5)+1)) / memory
	f.run = 0
}

func (h *health) down() bool { return !h.outage.since.IsZero() }

func (h *health) delay(now time.Time, a *account) (b block) {
	if now.Before(h.holdUntil) {
		b.consider(h.holdUntil.Sub(now), holdReason, true)
	}
	for _, bench := range [...]*bench{&h.bench, &a.bench} {
		if bench.on() {
			b.consider(bench.probeAt.Sub(now), string(Benched), false)
		}
	}
	if !h.outage.probing.IsZero() {
		b.consider(h.outage.probing.Sub(now), string(Down), false)
	} else if h.down() {
		b.consider(h.outage.probeAt.Sub(now), string(Down), true)
	}
	return b
}

func (l *lane) state() Health {
	switch {
	case l.bench.on() || l.account.bench.on():
		return Benched
	case l.down():
		return Down
	}
	return Healthy
}

func (l *lane) sound() bool                { return l.state() == Healthy }
func (l *lane) shunned(now time.Time) bool { return now.Before(l.shunUntil) }

// startProbe reports whether a call that starts now is a probe.
func (l *lane) startProbe(now time.Time) bool {
	if l.sound() {
		return false
	}
	if l.down() {
		l.outage.probing = now.Add(benchProbeGap) // it may hang
	}
	l.bench.probeAt, l.account.bench.probeAt = now.Add(benchProbeGap), now.Add(benchProbeGap)
	return true
}

func (l *lane) endProbe(now time.Time, t *ticket) {
	if o := &l.outage; t.probe && !o.probing.IsZero() {
		o.probing, o.probeAt = time.Time{}, later(o.probeAt, now.Add(o.gap))
		o.gap = min(o.gap*9/8, longestProbeGap)
	}
}

// workedSince reports whether l has been serving calls since t.
func (l *lane) workedSince(t time.Time) bool { return l.workedAt.After(t) || l.inFlight > 1 }

// patience returns the least time for which a call that has waited since a given
// time should go on waiting for l.
func (l *lane) patience(now, since time.Time) time.Duration {
	switch {
	case l.state() == Benched:
		return 0
	case l.down():
		return later(l.outage.since, since).Add(outagePatience).Sub(now)
	case l.stuckSince.IsZero():
		return outagePatience
	case l.inFlight > 0 && (l.serving || now.Sub(l.sentAt) > 5*time.Second): // calls may be long ones
		return time.Second
	}
	// A wait that the provider asked for is always sat out.
	return min(outagePatience, later(l.stuckSince, since).Add(max(throttlePatience, l.longestWait+5*time.Second)).Sub(now))
}

// outlasted reports whether all of some lanes have been failing for too long.
// Benched lanes alone are a matter for allBenched.
func outlasted(now time.Time, lanes []*lane, since time.Time) (all bool) {
	for _, l := range lanes {
		if l.patience(now, since) > 0 {
			return false
		}
		all = all || l.state() != Benched
	}
	return all
}

func (l *lane) benchedAt(now time.Time) bool {
	return l.bench.on() && now.Before(l.bench.probeAt) || l.account.bench.on() && now.Before(l.account.bench.probeAt)
}

func allBenched(now time.Time, lanes []*lane) bool {
	return !slices.ContainsFunc(lanes, func(l *lane) bool { return !l.benchedAt(now) })
}

// unavailable explains why none of some lanes can serve a call.
func unavailable(now time.Time, lanes []*lane) error {
	var best *UnavailableError
	for _, l := range lanes {
		e := &UnavailableError{Lane: l.name, Class: retry.RateLimited, Err: l.cause}
		switch {
		case l.account.bench.on():
			e.Class, e.Err = l.account.bench.class, l.account.bench.cause
		case l.bench.on():
			e.Class, e.Err, e.Reset = l.bench.class, l.bench.cause, l.bench.reset
		case l.down():
			return &UnavailableError{Lane: l.name, Class: retry.Overloaded, Err: l.cause}
		case now.Before(l.holdUntil):
			e.Reset = l.holdUntil
		}
		if best == nil || !e.Reset.IsZero() && (best.Reset.IsZero() || e.Reset.Before(best.Reset)) {
			best = e
		}
	}
	return best
}

// justGaveUp returns the error for an SDK's own retry of a call that the pool
// has already tried enough, or nil if that is not what happened.
func justGaveUp(now time.Time, lanes []*lane) error {
	for _, l := range lanes {
		if l.gaveUp == nil || now.Sub(l.gaveUpAt) > sdkBackoff {
			return nil
		}
	}
	return lanes[0].gaveUp
}

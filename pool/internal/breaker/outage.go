package breaker

import "time"

const (
	// The gap between probes starts short, for a blip, and grows slowly. The
	// longest is what a recovery may go unnoticed for.
	firstProbeGap   = time.Second
	longestProbeGap = 5 * time.Second
	probeGapGrowth  = 8 // by one part in this many

	// longestProbeWait bounds what a failing server may ask for, since its word is not to be trusted.
	longestProbeWait = time.Minute
)

// An outage is a time in which a lane gets one call at a time.
type outage struct {
	since     time.Time // zero if there is none
	first     uint64    // the send with which it began
	probeAt   time.Time
	gap       time.Duration
	starting  bool // as the server last said
	ambiguous bool // of the last failure
}

// Failing reports whether the lane is in an outage, be it benched too or not.
func (b *Breaker) Failing() bool { return !b.outage.since.IsZero() }

func (o *outage) begin(now time.Time, first uint64) {
	*o = outage{since: now, first: first, probeAt: now.Add(firstProbeGap), gap: firstProbeGap}
}

func (o *outage) postpone(now time.Time, wait time.Duration) {
	o.probeAt = later(o.probeAt, now.Add(min(wait, longestProbeWait)))
}

// probed takes in that a probe has ended, and the outage has not.
func (o *outage) probed(now time.Time) {
	o.probeAt = later(o.probeAt, now.Add(o.gap))
	o.gap = min(o.gap+o.gap/probeGapGrowth, longestProbeGap)
}

func (b *Breaker) endOutage() {
	if b.outage.ambiguous {
		b.Convicted(Ambiguous) // other requests work; if those that failed now do too, they are Vindicated
	}
	if b.Failing() {
		b.outage = outage{}
		b.failures.restart(b.sends)
	}
}

package breaker

import "time"

const (
	// The gap between probes starts short, for a blip, and grows slowly. The
	// longest is what a recovery may go unnoticed for.
	firstProbeGap   = time.Second
	longestProbeGap = 5 * time.Second
	probeGapGrowth  = 8 // by one part in this many

	// probeTime is how long a probe keeps other calls back. It may hang.
	probeTime = time.Minute

	// longestProbeWait bounds what a failing server may ask for, since its word is not to be trusted.
	longestProbeWait = time.Minute
)

// An outage is a time in which a lane gets one call at a time.
type outage struct {
	since         time.Time // zero if there is none
	probeAt       time.Time
	gap           time.Duration
	probeDeadline time.Time // zero if no probe is in flight
}

// Failing reports whether the lane is in an outage, be it benched too or not.
func (b *Breaker) Failing() bool { return b.outage.on() }

func (o *outage) on() bool      { return !o.since.IsZero() }
func (o *outage) probing() bool { return !o.probeDeadline.IsZero() }

func (o *outage) begin(now time.Time) {
	*o = outage{since: now, probeAt: now.Add(firstProbeGap), gap: firstProbeGap}
}

func (o *outage) postpone(now time.Time, wait time.Duration) {
	o.probeAt = later(o.probeAt, now.Add(min(wait, longestProbeWait)))
}

func (o *outage) startProbe(now time.Time) {
	if o.on() {
		o.probeDeadline = now.Add(probeTime)
	}
}

func (o *outage) endProbe(now time.Time) {
	if !o.probing() {
		return
	}
	o.probeDeadline = time.Time{}
	o.probeAt = later(o.probeAt, now.Add(o.gap))
	o.gap = min(o.gap+o.gap/probeGapGrowth, longestProbeGap)
}

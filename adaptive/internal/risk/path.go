package risk

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

const (
	// paceSpan is the time that a lane's pace is taken over: the commonest window.
	paceSpan = 60

	// Until a refusal has been timed, the provider is taken to be across a continent.
	firstRTT       = 0.1
	firstDeviation = 0.02

	// leastJitter is what timers and schedulers add, even on loopback.
	leastJitter = 0.001

	// rttGain is the weight of a new sample, as in TCP's estimate of deviation.
	rttGain = 0.25

	// A refusal or a failure that takes longer than these came of work, and not of a
	// limiter's check. Failures are judged sooner, as most of them do.
	lateRefusal = 2.0
	lateFailure = 0.5

	// The longest such delay fades by this much with each reply. Calls that fail
	// together must not wear it away.
	lateFade = 1.0 / 32

	// It is forgotten after lateMemory seconds with no other, which outlasts the gap between two probes.
	lateMemory = 300

	// Silence is consent after lateMargin times that delay, or after longestConsent.
	lateMargin     = 1.25
	longestConsent = 10

	// RefusalPrice is the calls that a refusal is worth. Raising it trades pace for
	// fewer refusals. highestPrice keeps a slow lane from waiting long on a mere doubt.
	RefusalPrice = 3
	highestPrice = 2.5
)

// A Path is the way to a provider and back, as refusals time it: they are the
// only replies that take no work. The zero value has timed none.
type Path struct {
	rtt, deviation float64
	late           float64 // see Lateness
	lateAt         float64
	penalty        float64 // see Penalty
}

// Time takes in how long a refusal or a failure took.
func (p *Path) Time(now, took float64, failed bool) {
	p.late *= 1 - lateFade
	switch {
	case took > lateRefusal || failed && took > lateFailure:
		p.late = max(p.late, took)
		p.lateAt = now
	case failed && p.late > lateRefusal: // it fell with others, soon after it was sent
	case p.rtt == 0:
		p.rtt = max(took, leastJitter)
		p.deviation = took * firstDeviation / firstRTT
	default:
		p.deviation += rttGain * (math.Abs(took-p.rtt) - p.deviation)
		p.rtt += rttGain * (took - p.rtt)
	}
}

// Age forgets late refusals that have not been renewed.
func (p *Path) Age(now float64) {
	if now > p.lateAt+lateMemory {
		p.late = 0
	}
}

// Forget drops what refusals have cost, which an outage does not show.
func (p *Path) Forget() {
	p.late = 0
	p.penalty = 0
}

// Jitter returns by how much one call may gain on another on the way.
func (p *Path) Jitter() float64 {
	if p.rtt == 0 {
		return 2 * firstDeviation
	}
	return leastJitter + 2*p.deviation
}

// RTT returns the time within which a limiter's refusal is back.
func (p *Path) RTT() float64 {
	if p.rtt == 0 {
		return firstRTT + 2*p.Jitter()
	}
	return p.rtt + 2*p.Jitter()
}

// Late reports whether calls have lately been turned away after some work.
func (p *Path) Late() bool { return p.late > lateFailure }

// Lateness returns the longest that a refusal has lately taken, if work came first.
func (p *Path) Lateness() float64 { return p.late }

// Worked reports whether a failure that took so long may have come after some work.
func (p *Path) Worked(took float64) bool { return p.Late() || took > 2*firstRTT }

// Consent returns how long a call must go unrefused to count as accepted.
func (p *Path) Consent() float64 { return max(p.RTT(), min(lateMargin*p.late, longestConsent)) }

// Pace returns the calls a second that have lately been accepted.
func (p *Path) Pace(l *ledger.Ledger, now float64) float64 {
	first := l.Find(now - paceSpan)
	if first == l.Len() {
		return 0
	}
	span := float64(paceSpan)
	if first == 0 {
		span = max(now-l.Time(0), p.RTT())
	}
	return (l.Total.Calls - l.Before(first).Calls) / span
}

// Held takes in how long a refusal made the lane wait, beside the chance that a call
// would have fitted meanwhile. Some limiters ask for far more than is needed.
func (p *Path) Held(from, wait float64, chance func(t float64) float64) {
	const steps = 8 // of the integral
	var wasted float64
	for i := range steps {
		wasted += chance(from+wait*float64(i)/steps) * wait / steps
	}
	p.penalty = (p.penalty + wasted) / 2
}

// Penalty returns the time that a refusal's Retry-After wastes.
func (p *Path) Penalty() float64 { return p.penalty }

// Price returns the time that a refusal is worth, at a rate of calls.
func (p *Path) Price(rate float64) float64 {
	return max(min(RefusalPrice/rate, highestPrice), p.Consent()) + p.penalty
}

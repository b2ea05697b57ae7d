package limit

import (
	"math"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

const (
	// Until a refusal has been timed, the provider is taken to be across a continent.
	firstTrip      = 0.1
	firstDeviation = 0.02

	// leastJitter is what timers and schedulers add, even on loopback.
	leastJitter = 0.001

	// A failure that takes longer than slowestTrip came of work, not of a limiter's check.
	slowestTrip = 2.0

	// tripGain is the weight of a new sample, as in TCP's estimate of deviation.
	tripGain = 0.25
)

// A Path is the way to a provider and back, as refusals time it: they are the
// only replies that take no work. The zero value has timed none.
type Path struct {
	trip, deviation float64
	slow            float64
	penalty         float64
}

// Time takes in how long a refusal took.
func (p *Path) Time(took float64, failed bool) {
	slow := took > slowestTrip || failed && took > slowestTrip/4
	if p.slow *= 1 - 1.0/32; slow {
		p.slow = max(p.slow, took)
	}
	switch {
	case slow || failed && p.slow > slowestTrip:
	case p.trip == 0:
		p.trip = max(took, leastJitter)
		p.deviation = took * firstDeviation / firstTrip
	default:
		p.deviation += tripGain * (math.Abs(took-p.trip) - p.deviation)
		p.trip += tripGain * (took - p.trip)
	}
}

// Jitter returns by how much one call may gain on another on the way.
func (p *Path) Jitter() float64 {
	if p.trip == 0 {
		return 2 * firstDeviation
	}
	return leastJitter + 2*p.deviation
}

// Trip returns the time within which a refusal is back.
func (p *Path) Trip() float64 {
	if p.trip == 0 {
		return firstTrip + 2*p.Jitter()
	}
	return p.trip + 2*p.Jitter()
}

// consent returns how long a call must go unrefused to count as accepted.
func (p *Path) consent() float64 { return max(p.Trip(), min(1.25*p.slow, 10)) }

// paceSpan is the time over which a lane's pace is taken: the commonest window.
const paceSpan = 60

// Pace returns the calls a second that have lately been accepted.
func (p *Path) Pace(l *ledger.Ledger, now float64) float64 {
	first := l.Find(now - paceSpan)
	if first == l.Len() {
		return 0
	}
	span := float64(paceSpan)
	if first == 0 {
		span = max(now-l.Time(0), p.Trip())
	}
	return (l.Total.Calls - l.Before(first).Calls) / span
}

// highestPrice keeps a slow lane from waiting long on a mere doubt.
const highestPrice = 2.5

// charge takes in how long a refusal made the lane wait, beside the chance that a
// call would have fitted meanwhile. Some limiters ask for far more than is needed.
func (p *Path) charge(from, wait float64, chance func(t float64) float64) {
	const steps = 8
	var lost float64
	for i := range steps {
		lost += chance(from+wait*float64(i)/steps) * wait / steps
	}
	p.penalty += (lost - p.penalty) / 2
}

// price returns the time that a refusal is worth, from its worth in calls' time.
func (p *Path) price(seconds float64) float64 {
	return max(min(seconds, highestPrice), p.consent()) + p.penalty
}

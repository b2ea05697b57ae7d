// Package clock follows Redis's clock, which is the one that a whole fleet agrees on.
package clock

import (
	"math"
	"strconv"
	"time"
)

// An Instant is a time on Redis's clock, in milliseconds.
type Instant float64

// mostMillis is some thirty years, which a Duration can hold.
const mostMillis = 1e12

// Millis returns d as the script counts it.
func Millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Duration is the reverse of [Millis]. It rounds up, so that a wait is never too short.
func Duration(ms float64) time.Duration {
	return time.Duration(math.Ceil(min(max(ms, -mostMillis), mostMillis) * float64(time.Millisecond)))
}

// Add returns t+d.
func (t Instant) Add(d time.Duration) Instant { return t + Instant(Millis(d)) }

// Sub returns t-u.
func (t Instant) Sub(u Instant) time.Duration { return Duration(float64(t - u)) }

// AppendTo writes t to the microsecond, as Redis logs it.
func (t Instant) AppendTo(text []byte) []byte {
	const decimals = 3
	return strconv.AppendFloat(text, float64(t), 'f', decimals, 64)
}

const (
	// smoothing is the weight of a sample in a moving average, as in TCP's round-trip time.
	smoothing = 1.0 / 8

	// usualJitter is how much slower than usual a reply may be, and not be taken for a stall.
	usualJitter = 8 * time.Millisecond

	// leastJump is more than clocks that are kept in step differ by.
	leastJump = 500 * time.Millisecond
)

// A Clock tells Redis's time, as a prompt reply would show it on arrival.
type Clock struct {
	origin    time.Time
	offset    Instant // Redis's time at the origin
	set       bool
	roundTrip time.Duration
	slowSince time.Time // when replies began to be slow, if they are
}

// New returns a Clock that starts from zero, until it has observed a reply.
func New() *Clock { return &Clock{origin: time.Now()} }

// IsSet reports whether c has observed a reply.
func (c *Clock) IsSet() bool { return c.set }

// RoundTrip returns the usual time from a send to its reply.
func (c *Clock) RoundTrip() time.Duration { return c.roundTrip }

// At returns Redis's time at t.
func (c *Clock) At(t time.Time) Instant { return c.offset.Add(t.Sub(c.origin)) }

// Now returns Redis's time.
func (c *Clock) Now() Instant { return c.At(time.Now()) }

// Observe takes in that Redis's clock showed a time between a send and its reply.
// If that sets c, or is far from what c told, it returns by how much c has jumped.
func (c *Clock) Observe(sent, received time.Time, shown Instant) (jump time.Duration) {
	behind := shown.Sub(c.At(received))
	ahead := c.At(sent).Sub(shown)
	trip := received.Sub(sent)
	stalled := c.stalled(sent, received, -behind)
	switch {
	case !c.set || max(behind, ahead) > leastJump:
		jump = behind
		c.offset = c.offset.Add(behind)
	case behind > 0:
		c.offset = c.offset.Add(behind)
	case stalled: // to follow it would hide how late it is
		c.offset = c.offset.Add(min(0, -ahead))
	default: // replies have become slower, or c is fast
		c.offset = c.offset.Add(min(time.Duration(smoothing*float64(behind)), -ahead))
	}
	if c.set {
		trip = c.roundTrip + time.Duration(smoothing*float64(trip-c.roundTrip))
	}
	c.roundTrip = trip
	c.set = true
	return jump
}

// stalled reports whether a reply is slow, and none before its send was.
func (c *Clock) stalled(sent, received time.Time, slowBy time.Duration) bool {
	if slowBy <= usualJitter || !c.set {
		c.slowSince = time.Time{}
		return false
	}
	if c.slowSince.IsZero() {
		c.slowSince = received
	}
	return sent.Before(c.slowSince)
}

package adaptive

import (
	"math"
	"time"
)

// A clock turns instants into seconds since a midnight before the first, so that a
// whole minute is one on the wall. It never goes back.
type clock struct {
	epoch  time.Time
	offset float64
	last   float64
}

func (c *clock) read(at time.Time) float64 {
	if c.offset == 0 {
		const day = 24 * time.Hour
		c.epoch = at
		c.offset = (day + at.Sub(at.Truncate(day))).Seconds() // a day more keeps the past above zero
	}
	return max(c.last, c.offset+float64(at.Sub(c.epoch))/float64(time.Second))
}

// tick is read for an event, which must come after all others.
func (c *clock) tick(at time.Time) float64 {
	const steps = 4 // of a float64: room to name the instant just before an event
	c.last = max(c.read(at), math.Float64frombits(math.Float64bits(c.last)+steps))
	return c.last
}

package limit

import "math"

const (
	// Each run of refusals cuts the rate to this share.
	cubicCut = 0.85

	// The rate is back where it was refused after so many calls and so many seconds.
	// The seconds favour the poorest.
	cubicCalls = 15
	cubicTime  = 8

	// However slow the lane, its rate takes off after so long without a refusal.
	takeOff   = 90
	steepness = 6

	// A rate that has risen by this factor has no limit near it. One that has fallen
	// by it does not answer to cuts, which are then not tried for cubicRest seconds.
	cubicRange = 3
	cubicRest  = 600
)

// A cubic paces a lane whose limit others draw on unseen, so that no limiter can
// explain its refusals from its own calls. As in TCP's CUBIC, a refusal cuts the
// rate, and it then curves upward. Clients that all do so get equal shares.
type cubic struct {
	rate, peak  float64 // calls a second: after the last cut, and after any
	cutAt, sent float64
	restUntil   float64
}

func (c *cubic) on() bool { return c.rate > 0 }

func (c *cubic) start(now, pace float64) {
	if now > c.restUntil && pace > 0 {
		*c = cubic{rate: pace * cubicCut, peak: pace, cutAt: now, sent: now}
	}
}

func (c *cubic) cut(now float64) {
	c.rate *= cubicCut * c.growth(now)
	c.peak = max(c.peak, c.rate)
	c.cutAt = now
}

func (c *cubic) growth(now float64) float64 {
	age := (now - c.cutAt) / (cubicTime + cubicCalls/c.rate)
	return 1 + (1/cubicCut-1)*age*age + math.Pow((now-c.cutAt)/takeOff, steepness)
}

// delay returns the wait for the next call, and whether the cubic is still on.
func (c *cubic) delay(now float64) (wait float64, on bool) {
	switch {
	case !c.on():
	case c.rate < c.peak/cubicRange:
		*c = cubic{restUntil: now + cubicRest}
	case c.growth(now) > cubicRange:
		*c = cubic{}
	default:
		return c.sent + 1/(c.rate*c.growth(now)) - now, true
	}
	return 0, false
}

package hidden

import "math"

const (
	// Each run of refusals cuts the rate to this share.
	cubicCut = 0.85

	// The rate is back where it was refused after so many calls and so many seconds.
	// The seconds favour the poorest.
	cubicCalls = 15
	cubicTime  = 8

	// Behind a window that others spend, a cut is to windowCut of the pace that was had.
	// The rate is back in a minute, with windowRise calls a second more, which favours
	// the poorest. It is never under leastWindowRate, as a spent window costs few refusals.
	windowCut       = 0.9
	windowRise      = 0.1
	leastWindowRate = 0.4

	// However slow the lane, its rate takes off after so long without a refusal.
	takeOff   = 90
	steepness = 6

	// A rate that has risen by highestRise has no limit near it. One that has fallen by
	// deepestFall is giving way to others who never do.
	highestRise = 2
	deepestFall = 8

	// Refusals that come by chance would cut the rate for nothing. So after firstTest
	// cuts, and then after testStride times as many, testCalls go at once. A limit
	// that is full refuses half of them or more, and chance does not.
	firstTest  = 2
	testStride = 4
	testCalls  = 8

	// Cuts do no good if after futileCuts of them over futileShare of the calls have been refused.
	futileCuts  = 6
	futileShare = 0.4

	// Cuts that did no good are not tried again for so many seconds.
	cubicRest = 60
)

// A cubic paces a lane whose limit others draw on unseen, so that no limiter can
// explain its refusals from its own calls. As in TCP's CUBIC, a refusal cuts the
// rate, and it then curves upward. Clients that all do so get equal shares.
type cubic struct {
	rate, peak  float64 // calls a second: after the last cut, and after any
	cutAt, sent float64
	restUntil   float64
	window      spentWindow

	cuts, nextTest int
	all            tally
	test           *tally  // nil between tests
	testedAt       float64 // when the last call of a test went
}

type tally struct{ sent, refused int }

func (c *cubic) on() bool { return c.rate > 0 }

func (c *cubic) start(now, pace float64, w spentWindow) {
	if now < c.restUntil {
		return
	}
	*c = cubic{rate: pace * cubicCut, peak: pace, cutAt: now, sent: now, window: w, nextTest: firstTest}
	if w.known() {
		c.rate = max(c.rate, leastWindowRate)
	}
}

func (c *cubic) stop() { *c = cubic{restUntil: c.restUntil} }

func (c *cubic) send(now float64) {
	c.sent = now
	c.all.sent++
	if c.test != nil {
		c.test.sent++
		c.testedAt = now
	}
}

// refuse takes in the refusal of a call that was sent at some time, in a run that began at another.
func (c *cubic) refuse(now, sent, began, pace float64) {
	c.all.refused++
	switch {
	case c.test != nil:
		c.test.refused++
		if c.test.refused == testCalls/2 {
			c.test = nil
			c.rate *= c.growth(now)
			c.cutAt = now
		}
	case sent != began:
		c.window.refuse(began, sent)
	case sent > c.cutAt:
		c.cut(now, pace)
	}
}

func (c *cubic) cut(now, pace float64) {
	c.rate *= cubicCut * c.growth(now)
	c.cutAt = now
	c.cuts++
	if c.window.known() {
		c.rate = max(min(c.rate, windowCut*pace), leastWindowRate)
	} else if c.cuts == c.nextTest {
		c.nextTest *= testStride
		c.test = new(tally)
	}
	c.peak = max(c.peak, c.rate)
}

func (c *cubic) futile() bool {
	return c.rate < c.peak/deepestFall || c.cuts >= futileCuts && float64(c.all.refused) > futileShare*float64(c.all.sent)
}

func (c *cubic) growth(now float64) float64 {
	elapsed := now - c.cutAt
	age := elapsed / (cubicTime + cubicCalls/c.rate)
	rise := (1/cubicCut - 1) * max(1, age)
	if c.window.known() {
		age = elapsed / minute
		rise = 1/cubicCut - 1 + windowRise/c.rate
	}
	return 1 + rise*age*age + math.Pow(elapsed/takeOff, steepness)
}

// delay returns the wait for the next call, and whether the cubic is still on. A call
// that has gone unrefused for consent seconds was accepted.
func (c *cubic) delay(now, consent float64) (wait float64, on bool) {
	switch {
	case !c.on():
	case c.test != nil && c.test.sent < testCalls:
		return 0, true
	case c.test != nil && now < c.sent+consent:
		return c.sent + consent - now, true
	case c.test != nil || c.futile():
		*c = cubic{restUntil: now + cubicRest}
	case c.growth(now) > highestRise:
		c.stop()
	default:
		return min(c.sent+1/(c.rate*c.growth(now)), c.cutAt+takeOff) - now, true
	}
	return 0, false
}

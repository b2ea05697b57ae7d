package limit

import "math"

const (
	// Each run of refusals cuts the rate to this share.
	crowdCut = 0.85

	// The rate is back where it was refused after so many calls, and so many
	// seconds, and rises ever faster from there. The seconds favour the poorest.
	crowdCalls = 15
	crowdTime  = 8

	// A rate that has fallen or risen by this factor no longer has to do with a crowd.
	crowdRange = 3
)

// A crowd paces a lane whose limit others draw on unseen, so that no limiter can
// explain its refusals from its own calls. As in TCP's CUBIC, a refusal cuts the
// rate, and it then curves upward. Clients that all do so get equal shares.
type crowd struct {
	first, rate         float64 // calls a second: at the start, and after the last cut; 0 if there is no crowd
	cutAt, sent, banned float64
}

func (c *crowd) growth(now float64) float64 {
	age := (now - c.cutAt) / (crowdTime + crowdCalls/c.rate)
	return 1 + (1/crowdCut-1)*age*age + math.Pow((now-c.cutAt)/90, 6)
}

// cut takes in a run of refusals, at a lane's pace.
func (c *crowd) cut(now, pace float64) {
	if c.rate == 0 {
		*c = crowd{first: pace, rate: pace, cutAt: now}
	}
	c.rate *= crowdCut * c.growth(now)
	c.cutAt = now
	c.first = max(c.first, c.rate)
}

func (c *crowd) delay(now float64) float64 {
	if c.rate > 0 && c.rate < c.first/crowdRange {
		*c = crowd{banned: now + 600}
	} else if c.rate > 0 && c.growth(now) > crowdRange {
		*c = crowd{}
	}
	if c.rate == 0 {
		return 0
	}
	return math.Max(0, c.sent+1/(c.rate*c.growth(now))-now)
}

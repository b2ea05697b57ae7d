package hidden

import "math"

const (
	// Each refusal at the edge adds slackStep of the jitter, up to mostSlack times it: the
	// luckiest call may have gained as much on the way as the next one loses.
	slackStep = 0.5
	mostSlack = 2

	// slackMemory is the time over which that fades.
	slackMemory = 300
)

// slack is how long calls wait after they seem to fit. Near a limit's edge, the
// journey decides which are refused. No model explains those better than chance does,
// and those that pass would draw the lane ever closer.
type slack struct {
	seconds, at float64
	edge        float64 // when a call last went within the most slack of not fitting
}

func (s *slack) get(now float64) float64 { return s.seconds * math.Exp((s.at-now)/slackMemory) }

// refuse takes in the refusal of a call that was expected to fit.
func (s *slack) refuse(now, sent, jitter float64) {
	if sent <= s.edge {
		s.seconds = min(s.get(now)+slackStep*jitter, mostSlack*jitter)
		s.at = now
	}
}

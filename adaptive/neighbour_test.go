package adaptive_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/headers"
)

// besideGreed runs a lane for an hour on a bucket of tokens that a neighbour keeps nearly
// empty. fits says whether a call is accepted, given how long it waited. It returns the
// times between accepted calls.
func besideGreed(size int64, fits func(waited time.Duration) bool) (gaps []time.Duration) {
	const left = 100
	cost := adaptive.Cost{Input: 150}
	s := newScript(adaptive.AutoConfig{})
	accepted := s.now
	for end := s.now.Add(time.Hour); s.now.Before(end); {
		asked := s.now
		for wait, _ := s.Delay(s.now, cost); wait > 0; wait, _ = s.Delay(s.now, cost) {
			s.now = s.now.Add(wait)
		}
		o := adaptive.Outcome{Limits: []headers.Limit{{
			Dimension: headers.Tokens, Window: time.Minute,
			Limit: size, HasLimit: true, Remaining: left, HasRemaining: true,
			Reset: time.Minute * time.Duration(size-left) / time.Duration(size), ResetStep: time.Millisecond, HasReset: true,
		}}}
		if len(gaps) == 0 || fits(s.now.Sub(asked)) {
			gaps = append(gaps, s.now.Sub(accepted))
			accepted = s.now
		} else {
			o.Result = adaptive.RateLimited
			o.Wait = time.Second
		}
		var call adaptive.Call
		s.Start(s.now, &call, cost)
		s.now = s.now.Add(100 * time.Millisecond)
		s.Record(s.now, &call, o)
		s.Finish(s.now, &call, cost)
	}
	return append(gaps, s.now.Sub(accepted))
}

func TestALaneStopsYieldingToOneThatLeavesOnlyAFewTokens(t *testing.T) {
	gaps := besideGreed(6000, func(time.Duration) bool { return true })
	assert.Greater(t, len(gaps), 240, "a tenth of the 2,400 calls that the bucket allows")
}

func TestAStarvedLaneGetsACallThroughBeforeItsCallersGiveUp(t *testing.T) {
	for _, size := range []int64{1000, 1500, 3000, 6000} {
		gaps := besideGreed(size, func(waited time.Duration) bool { return waited < 5*time.Second })
		assert.Less(t, slices.Max(gaps), 4*time.Minute, "on a bucket of %d tokens", size)
	}
}

func TestALaneThatIsRefusedForPressingSoonStops(t *testing.T) {
	run, longest := 0, 0
	besideGreed(6000, func(waited time.Duration) bool {
		fits := waited > 5*time.Second
		run++
		if fits {
			run = 0
		}
		longest = max(longest, run)
		return fits
	})
	assert.Positive(t, longest, "it does press")
	assert.LessOrEqual(t, longest, 10, "refusals in a row")
}

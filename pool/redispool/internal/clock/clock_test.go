package clock_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
)

const (
	trip  = 20 * time.Millisecond
	start = clock.Instant(1e9)
)

// following returns a Clock whose first reply, which showed start, arrived at a time.
func following() (*clock.Clock, time.Time) {
	c, arrived := clock.New(), time.Now()
	c.Observe(arrived.Add(-trip), arrived, start)
	return c, arrived
}

func TestFirstReplySetsTheClock(t *testing.T) {
	assert.False(t, clock.New().IsSet())
	c, arrived := following()
	assert.True(t, c.IsSet())
	assert.Equal(t, trip, c.RoundTrip())
	assert.InDelta(t, float64(start.Add(time.Minute)), float64(c.At(arrived.Add(time.Minute))), 0.001)
	assert.GreaterOrEqual(t, c.Now(), c.At(arrived))
}

func TestWhatAReplyDoesToTheClock(t *testing.T) {
	const ms = time.Millisecond
	for name, tc := range map[string]struct{ took, shows, moves, jump time.Duration }{
		"a usual one":             {took: trip},
		"a quicker way back":      {took: trip, shows: 5 * ms, moves: 5 * ms},
		"a slower way back":       {took: 24 * ms, shows: -4 * ms, moves: -ms / 2},
		"a stall on the way back": {took: 420 * ms, shows: -400 * ms},
		"from before it was sent": {took: trip, shows: -100 * ms, moves: -80 * ms},
		"a server that is ahead":  {took: trip, shows: time.Hour, moves: time.Hour, jump: time.Hour},
		"a server that is behind": {took: trip, shows: -time.Hour, moves: -time.Hour, jump: -time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			c, arrived := following()
			arrived = arrived.Add(time.Second)
			told := c.At(arrived)
			jump := c.Observe(arrived.Add(-tc.took), arrived, told.Add(tc.shows))
			assert.Equal(t, tc.jump, jump.Round(time.Microsecond))
			assert.Equal(t, tc.moves, c.At(arrived).Sub(told).Round(time.Microsecond))
			assert.Equal(t, trip+(tc.took-trip)/8, c.RoundTrip())
		})
	}
}

func TestSlowRepliesSetTheClockBackOnlyOnceTheyLast(t *testing.T) {
	const slowBy = 80 * time.Millisecond
	c, began := following()
	slow := func(sent time.Time) (moved time.Duration) {
		arrived := sent.Add(trip + slowBy)
		told := c.At(arrived)
		c.Observe(sent, arrived, told.Add(-slowBy))
		return c.At(arrived).Sub(told).Round(time.Microsecond)
	}
	assert.Zero(t, slow(began))
	assert.Zero(t, slow(began.Add(trip)), "it was caught in the same stall")
	assert.Equal(t, -slowBy/8, slow(began.Add(time.Second)))

	prompt := began.Add(2 * time.Second)
	c.Observe(prompt.Add(-trip), prompt, c.At(prompt))
	assert.Zero(t, slow(prompt), "this is another stall")
}

func TestDurationRoundsUpAndNeverOverflows(t *testing.T) {
	assert.Equal(t, time.Nanosecond, clock.Duration(1e-9))
	assert.Greater(t, clock.Duration(math.Inf(1)), 30*365*24*time.Hour)
	assert.Less(t, clock.Duration(math.Inf(-1)), -30*365*24*time.Hour)
}

func TestInstantIsWrittenToTheMicrosecond(t *testing.T) {
	assert.Equal(t, "at 1000000000.001", string(start.Add(time.Microsecond).AppendTo([]byte("at "))))
}

package hidden

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	cubicBegan   = 1000.0
	cubicPace    = 10.0
	cubicConsent = 0.2
)

// cutCubic returns a cubic that has been cut some times in quick succession, and the time of the last.
func cutCubic(cuts int) (c *cubic, now float64) {
	c, now = new(cubic), cubicBegan
	c.start(now, cubicPace, spentWindow{})
	for range cuts {
		now += 0.1
		c.send(now)
		c.refuse(now, now, now, cubicPace)
	}
	return c, now
}

// paceAt returns the calls a second that c allows after a call at some time.
func paceAt(t *testing.T, c *cubic, now float64) float64 {
	t.Helper()
	c.send(now)
	wait, on := c.delay(now, cubicConsent)
	require.True(t, on)
	return 1 / wait
}

func TestCubicCutsOnceForARunOfRefusals(t *testing.T) {
	c, now := cutCubic(0)
	assert.InEpsilon(t, cubicPace*cubicCut, paceAt(t, c, now), 0.01)

	c, now = cutCubic(1)
	assert.InEpsilon(t, cubicPace*cubicCut*cubicCut, paceAt(t, c, now), 0.01)
	c.refuse(now+0.2, now+0.1, now, cubicPace)
	assert.InEpsilon(t, cubicPace*cubicCut*cubicCut, paceAt(t, c, now+0.2), 0.01)
}

func TestCubicRegrowsToWhereItWasRefusedAndThenLetsGo(t *testing.T) {
	c, now := cutCubic(0)
	back := cubicTime + cubicCalls/(cubicPace*cubicCut)
	assert.Less(t, paceAt(t, c, now+back/2), cubicPace*(1+cubicCut)/2, "slowly at first")
	assert.InEpsilon(t, cubicPace, paceAt(t, c, now+back), 0.01)
	assert.Greater(t, paceAt(t, c, now+1.5*back), 1.2*cubicPace)

	_, on := c.delay(now+takeOff, cubicConsent)
	assert.False(t, on)
	c.start(now+takeOff, cubicPace, spentWindow{})
	assert.True(t, c.on(), "it needs no rest")
}

// sendTest sends the calls of a test, which must all go at once.
func sendTest(t *testing.T, c *cubic, now float64) {
	t.Helper()
	for range testCalls {
		wait, on := c.delay(now, cubicConsent)
		require.True(t, on)
		require.Zero(t, wait)
		c.send(now)
	}
}

func TestCubicRestsAfterATestThatPasses(t *testing.T) {
	c, now := cutCubic(firstTest)
	sendTest(t, c, now)
	c.refuse(now, now, now, cubicPace) // by chance
	wait, _ := c.delay(now, cubicConsent)
	assert.InDelta(t, cubicConsent, wait, 1e-9, "more refusals may be on their way")

	now += cubicConsent
	_, on := c.delay(now, cubicConsent)
	assert.False(t, on)
	c.start(now+cubicRest-1, cubicPace, spentWindow{})
	assert.False(t, c.on())
	c.start(now+cubicRest+1, cubicPace, spentWindow{})
	assert.True(t, c.on())
}

func TestCubicGoesOnUncutAfterATestThatFails(t *testing.T) {
	c, now := cutCubic(firstTest)
	before := c.rate
	sendTest(t, c, now)
	for range testCalls / 2 {
		c.refuse(now, now, now, cubicPace)
	}
	assert.InEpsilon(t, before, paceAt(t, c, now+cubicConsent), 0.01)
}

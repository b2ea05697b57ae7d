package risk

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

func TestSteadyRefusalsNarrowTheRoundTripToTheirOwn(t *testing.T) {
	const took = 0.03
	var p Path
	assert.Greater(t, p.RTT(), firstRTT, "an untimed provider is taken to be far")
	for range 50 {
		p.Time(0, took, false)
	}
	assert.InDelta(t, leastJitter, p.Jitter(), 1e-6)
	assert.InDelta(t, took+2*leastJitter, p.RTT(), 1e-6)
	assert.Equal(t, p.RTT(), p.Consent())
}

func TestALateFailurePutsOffConsentButNotTheRoundTrip(t *testing.T) {
	var p Path
	p.Time(0, 0.03, false)
	rtt := p.RTT()
	p.Time(0, 4, true)
	assert.True(t, p.Late())
	assert.Equal(t, rtt, p.RTT())
	assert.Equal(t, 4*lateMargin, p.Consent())

	for range 100 {
		p.Time(0, 0.03, false)
	}
	assert.False(t, p.Late(), "it fades")
}

func TestOnlyANeedlessWaitRaisesThePrice(t *testing.T) {
	const rate, wait = 2.0, 60.0
	var p Path
	p.Held(1000, wait, steady(0))
	assert.Equal(t, RefusalPrice/rate, p.Price(rate))
	p.Held(1000, wait, steady(1))
	assert.Equal(t, RefusalPrice/rate+wait/2, p.Price(rate))
}

func TestPaceIsTakenOverTheLastMinute(t *testing.T) {
	var p Path
	var l ledger.Ledger
	for i := 1; i <= 240; i++ {
		l.Add(1000+float64(i)/2, ledger.Counts{Calls: 1})
	}
	assert.Equal(t, 2.0, p.Pace(&l, 1120))
	assert.Equal(t, 1.0, p.Pace(&l, 1150))
	assert.Zero(t, p.Pace(&l, 1180))
}

func TestLatenessIsForgottenUnlessRenewed(t *testing.T) {
	var p Path
	p.Time(100, 4, true)
	p.Age(100 + lateMemory)
	assert.True(t, p.Late())

	p.Age(101 + lateMemory)
	assert.False(t, p.Late())
}

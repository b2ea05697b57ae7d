package limit

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func steady(chance float64) func(float64) float64 { return func(float64) float64 { return chance } }

func TestPatienceSendsWhenTheExpectedLossEqualsTheExpectedPrice(t *testing.T) {
	const now, price = 1000, 4
	for _, chance := range []float64{0.05, 0.2, 0.5, 0.9} {
		var p patience
		wait := p.wait(now, price, 0, steady(chance))
		assert.InEpsilon(t, (1-chance-freeRisk)*price, chance*wait, 0.01, chance)
		assert.InEpsilon(t, wait/2, p.wait(now+wait/2, price, 0, steady(chance)), 0.01, "asking again moves nothing")
		assert.Zero(t, p.wait(now+wait, price, 0, steady(chance)))

		p.spend(now+wait, price, chance)
		assert.InEpsilon(t, wait, p.wait(now+wait, price, 0, steady(chance)), 0.01, "the next call starts afresh")
	}
}

func TestPatienceTakesARemoteRiskAtOnce(t *testing.T) {
	assert.Zero(t, new(patience).wait(1000, 60, 0, steady(1-freeRisk/2)))
}

func TestPatienceLosesNoTimeWhileTheChanceIsUnderTheLeast(t *testing.T) {
	opens := func(at float64) float64 {
		if at < 1030 {
			return 0.1
		}
		return 0.5
	}
	assert.InDelta(t, 30+(0.5-freeRisk)/0.5, new(patience).wait(1000, 1, 0.2, opens), 0.1)
}

func TestPatienceDoesNotCountTheTimeAfterACallGaveUp(t *testing.T) {
	var p patience
	wait := p.wait(1000, 4, 0, steady(0.5))
	assert.InEpsilon(t, wait, p.wait(2000, 4, 0, steady(0.5)), 0.01)
}

package risk

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func steady(chance float64) func(float64) float64 { return func(float64) float64 { return chance } }

func TestPatienceSendsWhenTheExpectedLossEqualsTheExpectedPrice(t *testing.T) {
	const now, price = 1000, 4
	for _, chance := range []float64{0.05, 0.2, 0.5, 0.9} {
		var p Patience
		wait := p.Wait(now, price, 0, steady(chance))
		assert.InEpsilon(t, (1-chance-Free)*price, chance*wait, 0.01, chance)
		assert.InEpsilon(t, wait/2, p.Wait(now+wait/2, price, 0, steady(chance)), 0.01, "asking again moves nothing")
		assert.Zero(t, p.Wait(now+wait, price, 0, steady(chance)))

		p.Spend(now+wait, price, chance)
		assert.InEpsilon(t, wait, p.Wait(now+wait, price, 0, steady(chance)), 0.01, "the next call starts afresh")
	}
}

func TestPatienceTakesARemoteRiskAtOnce(t *testing.T) {
	assert.Zero(t, new(Patience).Wait(1000, 60, 0, steady(1-Free/2)))
}

func TestPatienceLosesNoTimeWhileTheChanceIsUnderTheLeast(t *testing.T) {
	opens := func(at float64) float64 {
		if at < 1030 {
			return 0.1
		}
		return 0.5
	}
	assert.InDelta(t, 30+(0.5-Free)/0.5, new(Patience).Wait(1000, 1, 0.2, opens), 0.1)
}

func TestPatienceDoesNotCountTheTimeAfterACallGaveUp(t *testing.T) {
	var p Patience
	wait := p.Wait(1000, 4, 0, steady(0.5))
	assert.InEpsilon(t, wait, p.Wait(2000, 4, 0, steady(0.5)), 0.01)
}

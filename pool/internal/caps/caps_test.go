package caps_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

var now = time.Date(2025, time.March, 1, 12, 0, 0, 0, time.UTC)

func newSet(l caps.Limits) *caps.Set {
	s := &caps.Set{Keys: &caps.UsualKeys}
	s.SetLimits(l, false)
	return s
}

func delay(s *caps.Set, d gate.Demand) gate.Delay { return s.Delay(now, new(tally.NewEstimator()), d) }

func Example() {
	s := newSet(caps.Limits{RPM: 1})
	s.Take(now, 0).Settle(now, 0)
	fmt.Println(delay(s, gate.Demand{}))
	// Output: {1m0.1s rpm true}
}

func TestEachLimitExplainsItsWait(t *testing.T) {
	for reason, limits := range map[string]caps.Limits{
		"concurrency_limit": {Concurrency: 1}, "max_qps": {MaxQPS: 1}, "rpm": {RPM: 1}, "tpm": {TPM: 60},
	} {
		s := newSet(limits)
		s.Take(now, 60)
		assert.Equal(t, reason, delay(s, gate.Demand{Input: 10}).Reason)
		assert.Equal(t, limits, *s.Limits())
		assert.Equal(t, 1, s.InFlight())
		assert.Equal(t, now, s.SentAt())
	}
}

func TestCallThatCostsNoTokensPassesATPMInDebt(t *testing.T) {
	s := newSet(caps.Limits{TPM: 60})
	s.Take(now, 60).Settle(now, 1e9)

	assert.Equal(t, (1+caps.MostDebt)*time.Minute, s.Refill(now))
	assert.Zero(t, delay(s, gate.Demand{Free: true}))
}

func TestLimitThatIsLiftedAndSetAgainStillCounts(t *testing.T) {
	s := newSet(caps.Limits{RPM: 1})
	s.Take(now, 0).Settle(now, 0)
	s.SetLimits(caps.Limits{}, false)
	assert.Zero(t, delay(s, gate.Demand{}))
	assert.True(t, s.Capped())

	s.SetLimits(caps.Limits{RPM: 1}, false)
	assert.Equal(t, caps.RPMPeriod, delay(s, gate.Demand{}).Wait)
	assert.True(t, s.Remembers(now.Add(caps.RPMPeriod-1)))
	assert.False(t, s.Remembers(now.Add(caps.RPMPeriod)))
}

func TestOnlyANearlyEmptyBucketExplainsARefusal(t *testing.T) {
	s := newSet(caps.Limits{TPM: 600})
	assert.False(t, s.Resync(now, 10))
	s.Take(now, 600)
	assert.True(t, s.Resync(now, 10))
	assert.Equal(t, 61*time.Second, s.Refill(now))
}

func TestTighterTakesZeroForNoLimit(t *testing.T) {
	got := caps.Limits{Concurrency: 2, RPM: 9, MinQPS: 1}.Tighter(caps.Limits{Concurrency: 3, TPM: 7})
	assert.Equal(t, caps.Limits{Concurrency: 2, RPM: 9, TPM: 7, MinQPS: 1}, got)
}

package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

func TestSpentQuotaBenchesALaneWithAProbeEachMinute(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, time.Hour, errQuota)
	assert.Equal(t, breaker.Benched, l.State())
	assert.True(t, l.Spent())
	assert.True(t, l.Shut(l.now))
	assert.Equal(t, delay{time.Minute, "benched", false}, l.delay())

	l.pass(time.Minute)
	assert.False(t, l.Shut(l.now))

	assert.True(t, l.send().Probe)
	assert.Equal(t, delay{time.Minute, "benched", false}, l.delay(), "one probe at a time")
}

func TestBenchTellsAResetOnlyIfTheProviderDid(t *testing.T) {
	told := newLane()
	told.bench(breaker.QuotaSpent, time.Hour, errQuota)
	assert.Equal(t, trouble{breaker.QuotaSpent, epoch.Add(time.Hour), errQuota}, told.trouble())

	untold := newLane()
	untold.bench(breaker.QuotaSpent, 0, errQuota)
	assert.Equal(t, trouble{fault: breaker.QuotaSpent, cause: errQuota}, untold.trouble())
}

func TestCallsDontWaitForABenchedLane(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)

	assert.Zero(t, l.Patience(l.now, l.now))
}

func TestThrottledBenchIsProbedWhenItsWaitEndsOrInAMinute(t *testing.T) {
	l := newLane()
	l.bench(breaker.Throttled, 20*time.Second, errTooFast)
	assert.Equal(t, 20*time.Second, l.sitOut())

	l.bench(breaker.Throttled, time.Hour, errTooFast)
	assert.Equal(t, time.Minute, l.sitOut())
}

func TestAnsweredProbeEndsABench(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, time.Hour, errQuota)
	l.sitOut()
	l.succeed(l.send())

	assert.Equal(t, breaker.Healthy, l.State())
	assert.Zero(t, l.delay())
}

func TestFailedProbeLeavesALaneBenched(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.sitOut()
	l.fail(l.send())

	assert.Equal(t, delay{time.Minute, "benched", false}, l.delay())
}

func TestRecalledProbeLetsAnotherGoAtOnce(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.sitOut()
	probe := l.send()
	l.Recall(l.now, probe)
	l.End(l.now, probe)

	assert.Zero(t, l.delay())
	assert.Equal(t, breaker.Benched, l.State())
}

func TestRecallOfAnOrdinaryCallDoesntHurryAProbe(t *testing.T) {
	l := newLane()
	s := l.send()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.Recall(l.now, s)

	assert.Equal(t, time.Minute, l.delay().wait)
}

func lanesOfOneKey() (a, b *lane) {
	key := new(breaker.Key)
	return laneOf(key), laneOf(key)
}

func TestSpentQuotaSparesTheOtherLanesOfAKey(t *testing.T) {
	a, b := lanesOfOneKey()
	a.bench(breaker.QuotaSpent, 0, errQuota)

	assert.Equal(t, breaker.Healthy, b.State())
}

func TestRefusedKeyBenchesAllItsLanes(t *testing.T) {
	a, b := lanesOfOneKey()
	a.bench(breaker.KeyRefused, time.Hour, errKey)

	assert.Equal(t, breaker.Benched, b.State())
	assert.Equal(t, trouble{fault: breaker.KeyRefused, cause: errKey}, b.trouble())
	assert.Equal(t, delay{time.Minute, "benched", false}, b.delay())
	assert.False(t, b.Spent())
}

func TestOneProbeServesAllLanesOfAKey(t *testing.T) {
	a, b := lanesOfOneKey()
	a.bench(breaker.KeyRefused, 0, errKey)
	b.sitOut()

	probe := b.send()
	assert.True(t, a.Shut(b.now))

	b.succeed(probe)
	assert.Equal(t, breaker.Healthy, a.State())
}

func TestMendedKeyDoesntRefillASpentQuota(t *testing.T) {
	a, b := lanesOfOneKey()
	a.bench(breaker.QuotaSpent, 0, errQuota)
	a.sitOut()
	a.bench(breaker.KeyRefused, 0, errKey)
	assert.Equal(t, breaker.KeyRefused, a.trouble().fault)

	b.sitOut()
	b.succeed(b.send())
	assert.Equal(t, trouble{fault: breaker.QuotaSpent, cause: errQuota}, a.trouble())
}

func TestBenchOutranksAnOutage(t *testing.T) {
	a, b := lanesOfOneKey()
	a.failTimes(5)
	b.bench(breaker.KeyRefused, 0, errKey)

	assert.Equal(t, breaker.Benched, a.State())
	assert.Equal(t, delay{time.Minute, "benched", false}, a.delay())
	assert.True(t, a.Failing())
}

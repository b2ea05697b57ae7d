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
	assert.True(t, l.Shut(l.now, size))
	assert.Equal(t, delay{time.Minute, "benched", false}, l.delay())

	l.pass(time.Minute)
	assert.False(t, l.Shut(l.now, size))

	assert.True(t, l.send().Probe)
	assert.Equal(t, delay{time.Second, "benched", false}, l.delay(), "one probe at a time")
	assert.False(t, l.Shut(l.now, size), "calls wait to hear of it")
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

func TestProbeThatSaysNothingOfABenchIsFollowedByAnother(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.sitOut()
	l.fail(l.send())

	assert.Equal(t, breaker.Benched, l.State())
	assert.Zero(t, l.delay())
}

func TestRecalledProbeLetsAnotherGoAtOnce(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.sitOut()
	probe := l.send()
	l.Recall(probe)
	l.End(l.now, probe)

	assert.Zero(t, l.delay())
	assert.Equal(t, breaker.Benched, l.State())
}

func TestRecallOfAnOrdinaryCallDoesntHurryAProbe(t *testing.T) {
	l := newLane()
	s := l.send()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.Recall(s)

	assert.Equal(t, time.Minute, l.delay().wait)
}

func TestOneRefusedCallDoesntBenchALaneThatWorks(t *testing.T) {
	l := provenLane()
	for range 100 {
		l.bench(breaker.KeyRefused, 0, errKey)
		l.bench(breaker.KeyRefused, 0, errKey)
		assert.Equal(t, breaker.Healthy, l.State())
		l.succeed(l.send())
	}
}

func TestThreeRefusedCallsBenchALaneThatWorked(t *testing.T) {
	l := provenLane()
	for range 3 {
		assert.Equal(t, breaker.Healthy, l.State())
		l.bench(breaker.KeyRefused, 0, errKey)
	}

	assert.Equal(t, trouble{fault: breaker.KeyRefused, cause: errKey}, l.trouble())
}

func TestLaneThatWorkedIsProbedSoonAndAwaitedAtFirst(t *testing.T) {
	l := provenLane()
	var gaps []time.Duration
	var shut []bool
	for range 8 {
		l.bench(breaker.QuotaSpent, 0, errQuota)
		shut = append(shut, l.Shut(l.now, size))
		gaps = append(gaps, l.sitOut()/time.Second)
	}

	assert.Equal(t, []time.Duration{1, 2, 4, 8, 16, 32, 60, 60}, gaps)
	assert.Equal(t, []bool{false, false, false, true, true, true, true, true}, shut)
}

func TestEmptyAccountIsBelievedUntilItProvesStray(t *testing.T) {
	l := provenLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	assert.Equal(t, breaker.Benched, l.State())
	l.sitOut()
	l.succeed(l.send())

	l.bench(breaker.QuotaSpent, 0, errQuota)
	assert.Equal(t, breaker.Healthy, l.State())
}

func TestSuccessEndsABenchUnlessItIsOlder(t *testing.T) {
	l := provenLane()
	calls := l.sendMany(3)
	l.deny(calls[1], breaker.QuotaSpent, 0, errQuota)

	l.succeed(calls[0])
	assert.Equal(t, breaker.Benched, l.State())
	l.succeed(calls[2])
	assert.Equal(t, breaker.Healthy, l.State())
}

func TestAnySuccessEndsTheBenchOfALaneThatHadNeverWorked(t *testing.T) {
	l := newLane()
	slow := l.send()
	l.bench(breaker.KeyRefused, 0, errKey)
	l.succeed(slow)

	assert.Equal(t, breaker.Healthy, l.State())
}

func TestOldProbesSuccessDoesntEndANewerBench(t *testing.T) {
	l := provenLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.sitOut()
	old := l.send()
	l.sitOut()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	l.succeed(old)

	assert.Equal(t, breaker.Benched, l.State())
}

func TestMuchSmallerCallMayTryTheCreditThatIsLeft(t *testing.T) {
	l := newLane()
	l.bench(breaker.QuotaSpent, 0, errQuota)
	assert.True(t, l.Shut(l.now, size/2))
	assert.False(t, l.Shut(l.now, size/2-1))

	l.deny(l.Start(l.now, size/2-1), breaker.QuotaSpent, 0, errQuota)
	assert.True(t, l.Shut(l.now, size/4), "only one much smaller again")
}

func TestCallsGatherForTheLastTenSecondsBeforeAProbe(t *testing.T) {
	l := newLane()
	l.bench(breaker.KeyRefused, 0, errKey)

	assert.True(t, l.Shut(epoch.Add(50*time.Second-1), size))
	assert.False(t, l.Shut(epoch.Add(50*time.Second), size))
}

func TestLaneWhoseDenialsHaveProvedStrayIsProbedOftenForTwoMinutes(t *testing.T) {
	l := provenLane()
	l.bench(breaker.KeyRefused, 0, errKey)
	l.succeed(l.send())
	for l.now.Before(epoch.Add(2 * time.Minute)) {
		l.bench(breaker.KeyRefused, 0, errKey)
		assert.LessOrEqual(t, l.sitOut(), 5*time.Second)
	}

	l.bench(breaker.KeyRefused, 0, errKey)
	assert.Equal(t, 10*time.Second, l.sitOut())
}

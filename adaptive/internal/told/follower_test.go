package told_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
	"github.com/llmpace/llmpace/adaptive/internal/risk"
	"github.com/llmpace/llmpace/adaptive/internal/told"
	"github.com/llmpace/llmpace/headers"
)

// The provider allows size calls in each minute on the clock.
const (
	size    = 10
	opens   = 6000.0
	period  = 60.0
	latency = 0.1
)

var call = ledger.Counts{Calls: 1}

// afterCalls returns a new Follower that has sent n calls, and when it heard the last reply.
func afterCalls(n int) (f *told.Follower, now float64) {
	f = &told.Follower{Ledger: new(ledger.Ledger), Path: new(risk.Path), Ratio: new(told.InputRatio)}
	return f, spend(f, opens, n)
}

// spend sends a call each second in the window that opens at some time, and returns when the last reply came.
func spend(f *told.Follower, opened float64, calls int) (now float64) {
	for i := 1; i <= calls; i++ {
		sent := opened + 10 + float64(i)
		now = sent + latency
		f.Send(sent, &call)
		f.Ledger.Add(sent, call)
		f.Read(now, sent, &headers.Limit{
			Limit: size, HasLimit: true,
			Remaining: int64(size - i), HasRemaining: true,
			Reset: time.Duration(opened+period-sent) * time.Second, ResetStep: time.Second, HasReset: true,
		}, true)
	}
	return now
}

// Until it has rolled once, a fixed window looks like a sliding counter. So these start in the second.
func TestCallsGoAtOnceUntilTheLimitIsSpent(t *testing.T) {
	for n := 1; n < size; n++ {
		f, _ := afterCalls(size)
		now := spend(f, opens+period, n)
		assert.Zero(t, f.Delay(now, &call), "after %d calls", n)
	}
}

func TestASpentWindowIsWaitedOutUntilItRolls(t *testing.T) {
	const rolls = opens + 2*period
	f, _ := afterCalls(size)
	now := spend(f, opens+period, size)
	until := now + f.Delay(now, &call)
	assert.GreaterOrEqual(t, until, rolls)
	assert.Less(t, until, rolls+2)

	l, rate := f.Limit(until)
	assert.EqualValues(t, size, l.Remaining)
	assert.Equal(t, time.Minute, l.Window)
	assert.InEpsilon(t, size/period, rate, 0.01)
}

func TestAReplyThatWasOvertakenIsNotTheLatest(t *testing.T) {
	f, now := afterCalls(3)
	f.Read(now+1, opens+1, &headers.Limit{Limit: size, HasLimit: true, Remaining: size, HasRemaining: true}, true)
	assert.EqualValues(t, size-3, f.Latest.Remaining)
}

func TestALimitIsForgottenOnceAsManyAnswersLackIt(t *testing.T) {
	f, now := afterCalls(2)
	require.False(t, f.Answered(now, now-latency), "that answer told it")
	assert.False(t, f.Answered(now+1, now+1-latency))
	assert.True(t, f.Answered(now+2, now+2-latency))
}

func TestALimitIsShortIfOurEstimateMayBeTooLow(t *testing.T) {
	cost := ledger.Counts{Calls: 1, Input: 1000}
	for remaining, want := range map[int64]bool{0: true, 1500: true, 2500: false} {
		l := headers.Limit{Dimension: headers.InputTokens, Remaining: remaining, HasRemaining: true}
		assert.Equal(t, want, told.Short(&l, &cost), remaining)
	}
}

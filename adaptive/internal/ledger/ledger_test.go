package ledger_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/ledger"
)

var (
	call    = ledger.Counts{Calls: 1}
	refusal = ledger.Counts{Refused: 1}
)

func callsAt(times ...float64) *ledger.Ledger {
	var l ledger.Ledger
	for _, at := range times {
		l.Add(at, call)
	}
	return &l
}

func TestMetersPriceACallAsProvidersDo(t *testing.T) {
	// Three calls of 100 tokens in and at most 50 out. Two ended with 10 out, and four more were refused.
	counts := ledger.Counts{Calls: 3, Input: 300, Cap: 150, Ended: 2, Output: 20, CapEnded: 100, Refused: 4}
	for name, c := range map[string]struct {
		meter ledger.Meter
		want  float64
	}{
		"calls":             {ledger.Calls, 3},
		"attempts":          {ledger.Attempts, 7},
		"in flight":         {ledger.InFlight, 1},
		"input":             {ledger.Input, 300},
		"reserved":          {ledger.Reserved, 450},
		"settled":           {ledger.Settled, 370},
		"produced":          {ledger.Produced, 320},
		"reserved, per 4":   {ledger.Reserved.Per(4), 112.5},
		"reserved, net":     {ledger.Reserved.Net(), 450},
		"settled, net":      {ledger.Settled.Net(), 320},
		"settled, up front": {ledger.Settled.UpFront(), 450},
		"slots, up front":   {ledger.InFlight.UpFront(), 3},
	} {
		require.Equal(t, c.want, c.meter.Price(&counts), name)
	}
}

func TestAnEmptyLedgerHasChargedNothing(t *testing.T) {
	var l ledger.Ledger
	require.Zero(t, l.Find(5))
	require.Zero(t, l.Between(ledger.Calls, 0, 5))
}

func TestAnIntervalHoldsItsEndButNotItsStart(t *testing.T) {
	l := callsAt(1, 2, 3, 4)
	for at, want := range map[float64]int{0.5: 0, 1: 1, 2.5: 2, 3: 3, 4: 4, 9: 4} {
		require.Equal(t, want, l.Find(at), "by %v", at)
	}
	require.Equal(t, 1.0, l.Between(ledger.Calls, 1, 2.5))
	require.Equal(t, 2.0, l.Between(ledger.Calls, 1.5, 3))
}

func TestFindDoesNotDependOnWhatWasAskedBefore(t *testing.T) {
	const events = 40
	var l ledger.Ledger
	for i := 1; i <= events; i++ {
		l.Add(float64(i), call)
	}
	for before := range events + 1 {
		for at := range events + 1 {
			l.Find(float64(before))
			require.Equal(t, at, l.Find(float64(at)), "after %d", before)
		}
	}
	l.Add(3*ledger.Memory, call)
	l.Add(3*ledger.Memory+1, call)
	require.Equal(t, 1, l.Find(3*ledger.Memory), "after the old events were forgotten")
}

func TestAmendChangesOneEventInThePast(t *testing.T) {
	l := callsAt(1, 2, 3)
	l.Amend(2, refusal.Plus(call, -1))
	for at, want := range map[float64]ledger.Counts{1: call, 2: {Calls: 1, Refused: 1}, 3: {Calls: 2, Refused: 1}} {
		require.Equal(t, want, *l.Before(l.Find(at)), "by %v", at)
	}
	require.Equal(t, 1, l.Amends)
}

func TestOldEventsAreForgottenButStayInTheTotal(t *testing.T) {
	const now = 3 * ledger.Memory
	l := callsAt(1, 2, 1.5*ledger.Memory, now)
	require.Equal(t, 1, l.Len())
	require.Equal(t, 4.0, l.Total.Calls)

	l.Amend(1, ledger.Counts{Input: 7})
	require.Equal(t, 7.0, l.Total.Input)
	require.Zero(t, l.Between(ledger.Input, now-1, now), "a forgotten call is not charged to a recent one")
}

func TestCompactionKeepsTotalsAndRefusalTimesInLittleSpace(t *testing.T) {
	const (
		rate, events = 100.0, 100_000
		refuseEvery  = 1000
		now          = events / rate
	)
	var l ledger.Ledger
	longest := 0
	for i := 1; i <= events; i++ {
		if i%refuseEvery == 0 {
			l.Add(float64(i)/rate, refusal)
		} else {
			l.Add(float64(i)/rate, call)
		}
		longest = max(longest, l.Len())
	}
	require.Less(t, longest, 6000)
	require.Equal(t, ledger.Counts{Calls: 99_900, Refused: 100}, l.Total)

	for i := events; i > events-rate*ledger.Memory; i -= refuseEvery {
		at := float64(i) / rate
		n := l.Find(at)
		require.Equal(t, at, l.Time(n-1))
		require.Equal(t, at, l.Until(n-1))
		require.Equal(t, refusal, l.Before(n).Plus(*l.Before(n - 1), -1))
	}
	// Merged events are evenly spread here, so no count is off by more than one.
	for age := 0.123; age < ledger.Memory; age += 1.7 {
		require.InDelta(t, rate*age, l.Between(ledger.Attempts, now-age, now), 2, "in the last %v s", age)
	}
}

func TestCompactionMovesAnEventByLittleOfItsAge(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var l ledger.Ledger
	var times []float64
	now := 0.0
	for i := range 20_000 {
		now += 1e-4 + rng.Float64()*0.005*float64(i/100%4) // in bursts
		times = append(times, now)
		l.Add(now, call)
	}
	require.Less(t, l.Len(), len(times)/2)
	for i := 0; i < len(times); i += 7 {
		blur := (now - times[i]) / 250
		require.GreaterOrEqual(t, l.Charged(&ledger.Calls, times[i]+blur), float64(i+1))
		require.LessOrEqual(t, l.Charged(&ledger.Calls, times[i]-blur-1e-9), float64(i))
	}
}

func TestMergeGivesTheLedgerThatOneLaneWouldHaveKept(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var one ledger.Ledger
	lanes := []*ledger.Ledger{{}, {}, {}}
	for i := range 200 {
		event := ledger.Counts{Calls: 1, Input: float64(rng.IntN(100))}
		one.Add(float64(i), event)
		lanes[rng.IntN(len(lanes))].Add(float64(i), event)
	}
	require.Equal(t, one, ledger.Merge(lanes))
	require.Equal(t, one, ledger.Merge(lanes), "the lanes are left as they were")
}

func TestMergeCountsWhatALaneHasForgotten(t *testing.T) {
	const now = 3 * ledger.Memory
	all := ledger.Merge([]*ledger.Ledger{callsAt(1, 2, now), callsAt(now - 1), {}})
	require.Equal(t, 4.0, all.Total.Calls)
	require.Equal(t, 2.0, all.Between(ledger.Calls, now-10, now))
}

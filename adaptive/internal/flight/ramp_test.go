package flight_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/flight"
)

// flood sends n calls as soon as the ramp allows, with none answered, and returns when each went.
func flood(r *flight.Ramp, now float64, n int, input float64) (times []float64) {
	for i := range n {
		now += r.Delay(now)
		r.Send(now, i, input)
		times = append(times, now)
	}
	return times
}

func answer(r *flight.Ramp, now float64, inFlight int) { r.End(now, inFlight) }

func TestANewLaneSendsFourAtOnceAndAHundredWithinASecond(t *testing.T) {
	r := flight.NewRamp()
	times := flood(&r, 0, 100, 10)
	require.Zero(t, times[3])
	require.Positive(t, times[4])
	require.InDelta(t, 0.9, times[99], 0.1)
}

func TestOnlyEightCallsGoBeforeARefusalCouldBeBack(t *testing.T) {
	r := flight.NewRamp()
	times := flood(&r, 7, 9, 10)
	require.Less(t, times[7], 7.07)
	require.Equal(t, 7.125, times[8])

	answered := flight.NewRamp()
	flood(&answered, 7, 8, 10)
	answer(&answered, 7.07, 7)
	require.Zero(t, answered.Delay(7.07))

	trusted := flight.NewRamp()
	trusted.Trust(0, 1000)
	require.Less(t, flood(&trusted, 7, 9, 10)[8], 7.01)
}

func TestLargeCallsTakeMoreTurnsUntilOneIsAnswered(t *testing.T) {
	r := flight.NewRamp()
	require.Positive(t, flood(&r, 0, 2, 100_000)[1])
	answer(&r, 10, 1)
	require.Equal(t, []float64{10, 10, 10, 10}, flood(&r, 10, 4, 100_000))
}

func TestRestartSendsOneAtATimeAtTwiceThePace(t *testing.T) {
	for pace, speed := range map[float64]float64{0: 4, 10: 20} {
		r := flight.NewRamp()
		r.Restart(5, pace)
		times := flood(&r, 1, 2, 10)
		require.Equal(t, 5.0, times[0])
		require.InDelta(t, 5+1/(speed+1.25), times[1], 1e-3, "the first send adds 1.25 a second")
		require.Greater(t, flood(&r, 100, 2, 10)[1], 100.0, "idling saves up no burst")
	}
}

func TestATrustedBurstGoesAtOnceUntilAPause(t *testing.T) {
	r := flight.NewRamp()
	r.Trust(50, 1000)
	times := flood(&r, 0, 51, 10)
	require.Zero(t, times[49])
	require.InDelta(t, 0.001, times[50], 1e-4)

	r.Pause(1)
	fresh := flight.NewRamp()
	fresh.Trust(flight.FirstWindow, 0) // as a new lane, but for the wait of its ninth call
	require.InDeltaSlice(t, flood(&fresh, 10, 20, 10), flood(&r, 10, 20, 10), 1e-6)
}

func TestAnAnswerGivesBackItsTurn(t *testing.T) {
	r := flight.NewRamp()
	flood(&r, 0, 4, 10)
	require.Positive(t, r.Delay(0))
	answer(&r, 0, 3)
	require.Zero(t, r.Delay(0))
}

func TestSilenceIsConsentForOnlySoManyCalls(t *testing.T) {
	r := flight.NewRamp()
	flood(&r, 0, 1024, 10)
	require.False(t, r.Full(1023))
	require.True(t, r.Full(1024))
	answer(&r, 10, 1023)
	require.False(t, r.Full(1025))
	require.True(t, r.Full(1026))

	r.Max = 3
	require.False(t, r.Full(2))
	require.True(t, r.Full(3))
}

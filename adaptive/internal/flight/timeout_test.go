package flight_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/flight"
)

func TestATimeOutCutsTheQueueToHalfOfWhatWasServed(t *testing.T) {
	const sent, failed = 1.0, 31.0
	for name, c := range map[string]struct {
		answers        int
		sentAt, lastAt float64 // of those answers
		behind, limit  int
	}{
		"waited its turn":         {answers: 20, sentAt: 0.5, lastAt: 30, behind: 40, limit: 10},
		"one at a time":           {answers: 4, sentAt: 0.5, lastAt: 30, behind: 40, limit: 4},
		"later calls were served": {answers: 20, sentAt: 2, lastAt: 30, behind: 40},
		"the server has stopped":  {answers: 20, sentAt: 0.5, lastAt: 5, behind: 40},
		"the last of a fan-out":   {answers: 20, sentAt: 0.5, lastAt: 30},
		"nothing was served":      {behind: 40},
	} {
		var q flight.Queue
		for range c.answers {
			q.End(c.lastAt, q.Send(50), flight.Answer{Load: 50, Took: c.lastAt - c.sentAt})
		}
		queued := q.TimedOut(failed, flight.Failure{Took: failed - sent, InFlight: c.behind})
		require.Equal(t, c.limit > 0, queued, name)
		require.Equal(t, c.limit, q.Limit(failed), name)
		require.Zero(t, q.Limit(failed+600), name)
	}
}

func TestConnectionsThatBreakAtOnceAreNoTimeOuts(t *testing.T) {
	for second, limit := range map[float64]int{29: 10, 10: 0} {
		var q flight.Queue
		for range 20 {
			q.End(30, q.Send(50), flight.Answer{Load: 50, Took: 29.5})
		}
		require.True(t, q.TimedOut(31, flight.Failure{Took: 30, InFlight: 40}))

		require.Equal(t, limit > 0, q.TimedOut(31, flight.Failure{Took: second, InFlight: 39}))
		require.Equal(t, limit, q.Limit(31))
	}
}

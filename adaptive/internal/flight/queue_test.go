package flight_test

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/adaptive/internal/flight"
)

// A server runs so many calls at once, and queues the rest in order.
type server struct {
	slots            int
	length, slowness func(now float64) float64 // factors of an answer's tokens and of a token's time
}

type call struct {
	ends   float64
	round  *flight.Round
	answer flight.Answer
}

func steady(float64) float64 { return 1 }

// run offers s up to 200 calls at once for 600 s, a gap apart, and returns the limit at each send.
func (s server) run(gap float64, seed uint64) (limits []int) {
	rng := rand.New(rand.NewPCG(seed, 0))
	free := make([]float64, s.slots)
	var q flight.Queue
	var calls []call
	for now := 0.0; now < 600; now += gap {
		for len(calls) > 0 && calls[0].ends <= now {
			q.End(calls[0].ends, calls[0].round, calls[0].answer)
			calls = calls[1:]
		}
		limit := q.Limit(now)
		if len(calls) >= cmp.Or(limit, 200) {
			continue
		}
		limits = append(limits, limit)
		output := int(float64(100+rng.IntN(100)) * s.length(now))
		slot := slices.Index(free, slices.Min(free))
		free[slot] = max(now, free[slot]) + (0.3+0.015*float64(output))*s.slowness(now)
		c := call{free[slot], q.Send(len(calls)), flight.Answer{Load: len(calls) + 1, Output: output, Took: free[slot] - now}}
		i, _ := slices.BinarySearchFunc(calls, c, func(a, b call) int { return cmp.Compare(a.ends, b.ends) })
		calls = slices.Insert(calls, i, c)
	}
	return limits
}

func TestQueueKeepsAServerBusyAndItsQueueShort(t *testing.T) {
	for _, slots := range []int{2, 4, 8, 16, 32, 64} {
		for seed := range uint64(3) {
			limits := server{slots, steady, steady}.run(0.02, seed)
			late := slices.Sorted(slices.Values(limits[len(limits)*3/4:]))
			require.Positive(t, late[0], "%d slots, seed %d", slots, seed)
			require.InDelta(t, 2*slots, late[len(late)/2], max(1, float64(slots)/4), "%d slots, seed %d", slots, seed)
		}
	}
}

func TestAServerWithNoQueueGetsNoLimitAtFullLoad(t *testing.T) {
	for name, s := range map[string]server{
		"steady":             {200, steady, steady},
		"answers get longer": {200, func(now float64) float64 { return 1 + now/60 }, steady},
		"slower for a while": {200, steady, func(now float64) float64 {
			if 60 < now && now < 120 {
				return 4
			}
			return 1
		}},
	} {
		require.Zero(t, slices.Max(s.run(0.02, 1)), name)
	}
}

func TestLongerAnswersThatRaiseTheLoadAreNotAQueue(t *testing.T) {
	s := server{200, func(now float64) float64 { return 1 + now/60 }, steady}
	require.Zero(t, slices.Max(s.run(0.2, 1)))
}

func TestALimitThatASlowSpellLeftFadesUnderALightLoad(t *testing.T) {
	s := server{200, steady, func(now float64) float64 {
		if 60 < now && now < 120 {
			return 4
		}
		return 1
	}}
	for seed := range uint64(4) {
		limits := s.run(0.2, seed)
		require.Zero(t, limits[len(limits)-1], "seed %d", seed)
	}
}

// round sends one round of calls, and ends them all alike.
func round(q *flight.Queue, now float64, a flight.Answer) {
	var sent []*flight.Round
	for range max(8, 2*q.Limit(now)) {
		sent = append(sent, q.Send(0))
	}
	for _, r := range sent {
		q.End(now, r, a)
	}
}

// limited returns a Queue that has seen ten times the load take ten times as long.
func limited(t *testing.T) *flight.Queue {
	q := &flight.Queue{}
	round(q, 1, flight.Answer{Load: 10, Took: 1})
	round(q, 11, flight.Answer{Load: 100, Took: 10})
	require.Equal(t, 20, q.Limit(11), "twice the knee")
	return q
}

func TestALimitIsLiftedIfTheServerWasOnlySlower(t *testing.T) {
	q := limited(t)
	round(q, 21, flight.Answer{Load: 20, Took: 10})
	require.Zero(t, q.Limit(21))
}

func TestALimitExpiresAfterAMinuteAndEightLatencies(t *testing.T) {
	q := limited(t)
	require.Equal(t, 20, q.Limit(11+60+80))
	require.Zero(t, q.Limit(11+60+81))
}

func TestCallsThatFailOrAreCutEarlySayNothingOfTheQueue(t *testing.T) {
	q := limited(t)
	round(q, 12, flight.Answer{})
	round(q, 13, flight.Answer{Load: 20, Took: 0.1, Cut: true})
	require.Equal(t, 20, q.Limit(13))
	require.Zero(t, q.Limit(11+60+81), "nor do they renew its limit")
}

package redispool_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func TestDistanceCostsNoTurns(t *testing.T) {
	t.Parallel()
	trips := []time.Duration{5 * time.Millisecond, 20 * time.Millisecond, 70 * time.Millisecond}
	for _, trip := range short.Pick(trips, trips[2:]) {
		for _, processes := range []int{1, 4} {
			t.Run(fmt.Sprint(trip, "/", processes), func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					s.trip = trip
					f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 50}}
					ps := f.start(processes)
					press(t, ps...)
					time.Sleep(time.Second)
					assert.GreaterOrEqual(t, f.rate(5*time.Second), 0.95*50)
					for _, p := range ps {
						assert.Greater(t, int(p.calls.Load()), f.sent()/processes/2, "none starves")
					}
					f.assertCapsHeld()
				})
			})
		}
	}
}

func TestRedisThatMovesAwayCostsTurnsOnlyForAMoment(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 50}}
		press(t, f.start(4)...)
		time.Sleep(time.Second)
		s.set(func() {
			s.lag = func(*link) (there, back time.Duration) { return 35 * time.Millisecond, 35 * time.Millisecond }
		})
		time.Sleep(3 * time.Second)
		assert.GreaterOrEqual(t, f.rate(5*time.Second), 0.95*50)
		f.assertCapsHeld()
	})
}

func TestFleetThatIsVeryFarFromRedisStillTakesTurns(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		s.trip = 300 * time.Millisecond
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 5}}
		press(t, f.start(4)...)
		time.Sleep(5 * time.Second)
		assert.GreaterOrEqual(t, f.rate(20*time.Second), 0.9*5)
		f.assertCapsHeld()
	})
}

func TestCallerThatIsALittleLateLosesNoTurns(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 100}}
		p := f.start(1)[0]
		// Each pause is longer than the time between two turns.
		for began := time.Now(); time.Since(began) < time.Second; time.Sleep(17 * time.Millisecond) {
			assert.Equal(t, 2, p.send(2, time.Second))
		}
		assert.GreaterOrEqual(t, f.sent(), 95)
		f.assertCapsHeld()
	})
}

func TestSlotIsIdleForAboutOneRoundTrip(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		s.trip = 20 * time.Millisecond
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 8}, latency: 400 * time.Millisecond}
		press(t, f.start(4)...)
		time.Sleep(3 * time.Second)
		assert.GreaterOrEqual(t, f.rate(20*time.Second), 8/(f.latency+3*s.trip/2).Seconds())
		f.assertCapsHeld()
	})
}

func TestLatecomerGetsItsPartOfTheSlots(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 8}, latency: time.Second}
		press(t, f.start(1)...)
		late := f.start(1)[0]
		press(t, late)
		time.Sleep(20 * time.Second)
		assert.InEpsilon(t, 4*20, late.calls.Load(), 0.25)
	})
}

func TestSlowEndpointCostsAnotherNoneOfTheTotal(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		s.trip = 20 * time.Millisecond
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 50, MaxQPS: 5}}
		press(t, f.start(1)...)
		f.cfg = pool.Config{TotalMaxQPS: 50}
		press(t, f.start(1)...)
		time.Sleep(time.Second)
		assert.GreaterOrEqual(t, f.rate(5*time.Second), 0.9*50)
		f.assertCapsHeld()
	})
}

func TestCallThatIsCancelledOnTheWayCostsNothing(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		s.trip = 20 * time.Millisecond
		f := &fleet{sim: s, cfg: pool.Config{RPM: 1, TotalTPM: 100, TotalConcurrencyLimit: 1}, reserves: 100, costs: 100}
		ps := f.start(2)
		require.Zero(t, ps[0].send(1, s.trip/2))
		time.Sleep(2 * s.trip)
		assert.Equal(t, 1, ps[1].send(1, 200*time.Millisecond))
	})
}

func TestUncontendedCallTakesTwoRoundTrips(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		// A call that ends at the very instant when the store stops waiting for the next would race with it.
		s.trip = 1002 * time.Microsecond
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 100, TPM: 1e6, RPM: 1000}}
		p := f.start(1)[0]
		for pause, most := range map[time.Duration]int64{0: 50, 5 * time.Millisecond: 2 * 50} {
			before := s.scripts.Load()
			for range 50 {
				require.NoError(t, p.Do(t.Context(), pool.Call{Key: "SECRET"}, succeed))
				time.Sleep(pause)
			}
			assert.LessOrEqual(t, s.scripts.Load()-before, most+2, "and a heartbeat")
		}
		require.NoError(t, p.store.Close())
		assert.ErrorContains(t, p.Do(context.Background(), pool.Call{}, succeed), "closed")

		require.NotEmpty(t, s.keys())
		for _, key := range s.keys() {
			assert.True(t, strings.HasPrefix(key, "llmpace:v1:{test}:"), key)
			assert.NotContains(t, key+s.do("dump", key).String(), "SECRET")
			assert.Positive(t, s.do("pttl", key).Val(), key)
		}
	})
}

func TestPoolWithoutATotalKeepsNoRefundFromOneThatHasIt(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalTPM: 1000}, reserves: 900, costs: 1}
		p := f.start(1)[0]
		other, err := pool.New(pool.Config{Shared: p.store})
		require.NoError(t, err)
		defer other.Close()
		for range 5 {
			require.Equal(t, 1, p.send(1, 100*time.Millisecond))
			require.NoError(t, other.Do(t.Context(), pool.Call{}, succeed))
		}
	})
}

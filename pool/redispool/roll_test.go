package redispool_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func TestWhatAProcessSentOutlivesIt(t *testing.T) {
	t.Parallel()
	for name, cfg := range map[string]pool.Config{"rpm": {RPM: 100}, "tpm": {TotalTPM: 100_000}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := &fleet{sim: s, cfg: cfg, reserves: 1000, costs: 1000}
				ps := f.start(2)
				require.Equal(t, 70, ps[0].send(70, time.Second))
				require.NoError(t, ps[0].store.Close())
				time.Sleep(100 * time.Millisecond)
				press(t, ps[1])
				for range 7 {
					s.flush()
					time.Sleep(10 * time.Second)
				}
				assert.GreaterOrEqual(t, f.sent(), 200, "and not for ever")
				f.assertCapsHeld()
			})
		})
	}
}

func TestProcessThatLeavesJustAfterALossPutsItsOwnBack(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10}}
		first := f.start(1)[0]
		require.Equal(t, 7, first.send(7, time.Second))
		s.flush()
		require.NoError(t, first.store.Close())
		assert.Equal(t, 3, f.start(1)[0].send(10, time.Second))
	})
}

func TestRollCallWaitsForADeadProcessOnlyOnce(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 20}}
		ps := f.start(3)
		press(t, ps[1:]...)
		ps[0].cut.Store(true)
		s.flush()
		time.Sleep(2500 * time.Millisecond)
		assert.GreaterOrEqual(t, f.rate(2*time.Second), 18.0)
		s.flush()
		assert.GreaterOrEqual(t, f.rate(2*time.Second), 18.0)
		f.assertCapsHeld()
	})
}

func TestOnlyALossOrAnOutageIsAnnounced(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 4}, latency: time.Second}
		ps := f.start(3)
		press(t, ps[1:]...)
		expect := func(breaks int64) {
			t.Helper()
			time.Sleep(2 * time.Second)
			for _, p := range ps {
				assert.Equal(t, breaks, p.lost.Load())
				assert.Equal(t, breaks, p.resumed.Load())
			}
		}
		s.forgetScript()
		expect(0)
		s.flush()
		expect(1)
		s.away(5 * time.Second)
		expect(2)
	})
}

func TestKeysThatExpireAreNoLoss(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10, TotalTPM: 1000}, reserves: 10, costs: 10}
		p := f.start(1)[0]
		require.Equal(t, 1, p.send(1, time.Second))
		time.Sleep(125 * time.Second)
		assert.NotContains(t, s.do("hkeys", "llmpace:v1:{test}:fleet").String(), "scope:", "nor does their record stay")
		s.evict("}:*:*")
		assert.Equal(t, 1, p.send(1, time.Second))
		assert.Zero(t, p.lost.Load())
	})
}

func TestFleetWithoutChannelsKeepsTheRule(t *testing.T) {
	t.Parallel()
	for name, b := range short.Sample(t, bindings, "qps") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				s.deaf = true
				f := b.on(s)
				press(t, f.start(4)[1:]...)
				time.Sleep(4 * time.Second)
				faults["restarts empty"](s)
				time.Sleep(3 * time.Second)
				assert.GreaterOrEqual(t, f.rate(time.Duration(60/b.rate)*time.Second), 0.9*b.rate)
				f.assertCapsHeld()
			})
		})
	}
}

func TestClockThatIsSetForwardFreesNothing(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10}}
		ps := f.start(2)
		require.Equal(t, 7, ps[0].send(7, time.Second))
		s.set(func() { s.skew += time.Hour })
		assert.Equal(t, 3, ps[1].send(10, 3*time.Second))
	})
}

func TestRefundsOfOneBusyProcessSurviveAnOutage(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalTPM: 10_000}, reserves: 1000, costs: 10, latency: 2 * time.Second}
		p := f.start(4)[0]
		time.AfterFunc(time.Second, func() { s.away(2 * time.Second) })
		require.Equal(t, 10, p.send(10, time.Second))
		time.Sleep(2 * time.Second)
		assert.Equal(t, 10, p.send(10, time.Second))
		f.assertCapsHeld()
	})
}

func TestFleetKeepsToItsSharesUntilTheLastHasFoundRedis(t *testing.T) {
	t.Parallel()
	for name, b := range short.Sample(t, bindings, "qps") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := b.on(s)
				ps := f.start(4)
				press(t, ps...)
				time.Sleep(4 * time.Second)
				s.away(2*time.Second, s.flush, func() { ps[0].cut.Store(true) })
				time.Sleep(500 * time.Millisecond)
				press(t, f.start(1)...)
				assert.Positive(t, f.rate(6*time.Second))
				ps[0].cut.Store(false)
				time.Sleep(time.Second)
				for _, p := range ps {
					assert.EqualValues(t, 1, p.lost.Load())
					assert.EqualValues(t, 1, p.resumed.Load())
				}
				f.assertCapsHeld()
			})
		})
	}
}

func TestShareOfAProcessThatDiedInAnOutageComesBack(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 20}}
		ps := f.start(4)
		press(t, ps[1:]...)
		s.away(2*time.Second, func() { ps[0].cut.Store(true) })
		assert.InDelta(t, 15, f.rate(10*time.Second), 1, "for the LeaseTime")
		time.Sleep(500 * time.Millisecond)
		assert.GreaterOrEqual(t, f.rate(2*time.Second), 18.0)
		f.assertCapsHeld()
	})
}

func TestSlowProcessHoldsNobodyUp(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 20}}
		ps := f.start(3)
		press(t, ps[1:]...)
		for range 100 { // its scripts run, and it never hears so
			ps[0].loseReply.Store(true)
			time.Sleep(50 * time.Millisecond)
		}
		for range 3 { // it is suspended for longer than its lease
			ps[0].cut.Store(true)
			time.Sleep(11 * time.Second)
			ps[0].cut.Store(false)
			time.Sleep(time.Second)
		}
		assert.GreaterOrEqual(t, float64(f.sent()), 0.95*20*41)
		f.assertCapsHeld()
	})
}

func TestDeadProcessDoesNotStopAFleetWhoseRedisKeepsLosingData(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 20}}
		ps := f.start(4)
		press(t, ps[1:]...)
		ps[0].cut.Store(true)
		flushing := func(times int) (rate float64) {
			for range times {
				s.flush()
				rate += f.rate(1500*time.Millisecond) / float64(times)
			}
			return rate
		}
		assert.GreaterOrEqual(t, flushing(8), 12.0, "on their shares")
		assert.GreaterOrEqual(t, flushing(8), 18.0)
		f.assertCapsHeld()
	})
}

func TestPoolWithOtherLimitsLosesNoReport(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10}}
		p := f.start(2)[0]
		other, err := pool.New(pool.Config{ConcurrencyLimit: 5, Shared: p.store})
		require.NoError(t, err)
		defer other.Close()
		require.Equal(t, 7, p.send(7, time.Second))
		require.NoError(t, other.Do(t.Context(), pool.Call{}, succeed))
		s.flush()
		require.NoError(t, other.Do(t.Context(), pool.Call{}, succeed))
		assert.Equal(t, 3, p.send(10, time.Second))
	})
}

func TestManyScopesArePutBackInParts(t *testing.T) {
	t.Parallel()
	for _, fault := range short.Pick([]string{"flushed", "evicts the scopes"}, []string{"flushed"}) {
		t.Run(fault, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				const keys = 500
				ps := (&fleet{sim: s, cfg: pool.Config{RPM: 1, MaxQueueTime: pool.NoWait}}).start(2)
				for key := range keys {
					require.NoError(t, ps[key%2].Do(t.Context(), pool.Call{Key: fmt.Sprint(key)}, succeed))
				}
				faults[fault](s)
				for key := range keys {
					var busy *pool.BusyError
					require.ErrorAs(t, ps[0].Do(t.Context(), pool.Call{Key: fmt.Sprint(key)}, succeed), &busy)
					require.Equal(t, "rpm", busy.Limit)
				}
				assert.EqualValues(t, 1, ps[0].lost.Load())
			})
		})
	}
}

func TestRollCallThatAHeartbeatBeginsWaitsForTheOthers(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 2}, latency: 10 * time.Second}
		ps := f.start(2)
		press(t, ps[1])
		time.Sleep(time.Second)
		ps[1].cut.Store(true)
		s.flush()
		time.Sleep(600 * time.Millisecond)
		assert.Zero(t, ps[0].send(1, time.Second))
	})
}

package redispool_test

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool"
)

func (s *sim) stop() { s.set(func() { s.refusal = errors.New("connection refused") }) }

func TestBusyFleetHasMostOfItsCapsWhileRedisIsAway(t *testing.T) {
	t.Parallel()
	for name, b := range short.Sample(t, bindings, "tpm") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := b.on(s)
				press(t, f.start(4)...)
				time.Sleep(4 * time.Second)
				s.stop()
				time.Sleep(time.Minute)
				assert.GreaterOrEqual(t, f.rate(2*time.Minute), 0.9*b.rate)
				f.assertCapsHeld()
			})
		})
	}
}

func TestSharesOfRPMBeginWithWhatTheFleetHasLeft(t *testing.T) {
	for _, used := range short.Pick([]int{0, 40, 100}, []int{40}) {
		t.Run(fmt.Sprint(used), func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := &fleet{sim: s, cfg: pool.Config{RPM: 100}}
				ps := f.start(4)
				require.Equal(t, used, ps[0].send(used, time.Second))
				s.stop() // before any heartbeat
				press(t, ps...)
				time.Sleep(3 * time.Second)
				assert.GreaterOrEqual(t, f.sent(), 90)
				time.Sleep(150 * time.Second)
				assert.GreaterOrEqual(t, f.sent(), 290)
				f.assertCapsHeld()
			})
		})
	}
}

func TestAnIdleProcessKeepsASlotOnceTheCrowdHasGone(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 4}, latency: time.Second}
		ps := f.start(2)
		require.Equal(t, 4, ps[0].send(4, time.Second))
		time.Sleep(2 * time.Second)
		s.stop()
		press(t, ps...)
		time.Sleep(time.Second)
		assert.InDelta(t, 4, f.rate(10*time.Second), 0.4)
		f.assertCapsHeld()
	})
}

func TestRateThatIsSmallerThanTheFleetGoesRound(t *testing.T) {
	t.Parallel()
	cases := map[string]pool.Config{"qps": {TotalMaxQPS: 2, MaxQPS: 1}, "slow qps": {TotalMaxQPS: 0.2}, "rpm": {RPM: 2}}
	for name, cfg := range short.Sample(t, cases, "qps") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := &fleet{sim: s, cfg: cfg}
				ps := f.start(3)
				s.stop()
				press(t, ps...)
				time.Sleep(8 * time.Minute)
				for _, p := range ps {
					assert.Positive(t, p.calls.Load())
				}
				f.assertCapsHeld()
			})
		})
	}
}

func TestCallLargerThanAShareStillGoes(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalTPM: 1000}, reserves: 600, costs: 600}
		p := f.start(4)[0]
		s.stop()
		assert.Equal(t, 1, p.send(2, 2*time.Minute))
		assert.Equal(t, 1, p.send(1, time.Minute), "once its share has paid for the first")
	})
}

func TestProcessThatStartedAloneReportsWhatItSent(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 60}}
		var p *process
		s.away(0, func() {
			p = f.start(1)[0]
			assert.Equal(t, 10, p.send(60, 9500*time.Millisecond))
		})
		assert.Equal(t, 50, p.send(60, 3*time.Second))
	})
}

func TestFailClosedSendsNothingAloneAndOutlastsAFlush(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10, MaxQueueTime: pool.NoWait}, store: redispool.Config{FailClosed: true}}
		ps := f.start(3)
		require.Equal(t, 4, ps[0].send(4, time.Second))
		s.flush()
		assert.Equal(t, 1, ps[1].send(1, time.Second), "a call that cannot queue waits out the roll call")
		s.away(0, func() { assert.ErrorIs(t, ps[2].call(t.Context()), redispool.ErrUnavailable) })
		time.Sleep(time.Second)
		assert.Equal(t, 5, ps[2].send(10, time.Second))
	})
}

func TestSharesFollowLimitsThatChangeInAnOutage(t *testing.T) {
	change := func(t *testing.T, f *fleet, to pool.Config) {
		press(t, f.start(4)...)
		time.Sleep(3 * time.Second)
		f.stop()
		time.Sleep(time.Second)
		for _, p := range f.processes {
			to.Shared = p.store
			to.Adaptive = pool.Fixed
			require.NoError(t, p.Reconfigure(to))
		}
	}
	t.Run("fewer slots", func(t *testing.T) {
		simulate(t, func(t *testing.T, s *sim) {
			f := &fleet{sim: s, cfg: pool.Config{TotalConcurrencyLimit: 20}, latency: time.Second}
			change(t, f, pool.Config{TotalConcurrencyLimit: 4})
			assert.InDelta(t, 4, f.rate(20*time.Second), 0.5)
		})
	})
	t.Run("more tokens", func(t *testing.T) {
		simulate(t, func(t *testing.T, s *sim) {
			f := &fleet{sim: s, cfg: pool.Config{TotalTPM: 6000}, reserves: 100, costs: 100}
			change(t, f, pool.Config{TotalTPM: 60_000})
			time.Sleep(5 * time.Second)
			s.away(0)
			time.Sleep(3 * time.Second)
			assert.InDelta(t, 10, f.rate(10*time.Second), 1)
		})
	})
}

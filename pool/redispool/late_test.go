package redispool_test

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

func TestTurnThatComesLateIsNotUsed(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 10}}
		ps := f.start(4)
		press(t, ps...)
		for i := range 20 {
			time.Sleep(730 * time.Millisecond)
			ps[i%4].delayReply.Store(true)
		}
		f.assertCapsHeld()
	})
}

func TestLateCallInAQuietSecondGoesAtOnceAndCountsFromThen(t *testing.T) {
	t.Parallel()
	for limit, c := range map[string]struct {
		cfg  pool.Config
		span time.Duration
	}{"qps": {pool.Config{TotalMaxQPS: 100}, time.Second}, "rpm": {pool.Config{RPM: 10}, time.Minute}} {
		for name, fault := range map[string]func(*sim){"sound": func(*sim) {}, "flushed": (*sim).flush} {
			t.Run(limit+"/"+name, func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					f := &fleet{sim: s, cfg: c.cfg}
					ps := f.start(2)
					for _, p := range ps {
						p.delayReply.Store(true)
					}
					began := time.Now()
					var late sync.WaitGroup
					for _, p := range ps {
						late.Go(func() { assert.Equal(t, 1, p.send(1, time.Second)) })
					}
					late.Wait()
					assert.Equal(t, replyDelay+s.trip, time.Since(began), "neither asks again")
					fault(s)
					press(t, ps...)
					time.Sleep(c.span + 2*time.Second)
					f.assertCapsHeld()
					assert.GreaterOrEqual(t, f.sent(), 2*max(c.cfg.RPM, int(c.cfg.TotalMaxQPS)), "and counts once")
				})
			})
		}
	}
}

func TestTurnOfAQuietSecondIsNotUsedInALaterBusyOne(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{TotalMaxQPS: 100}}
		f.store.Timeout = 2 * time.Second
		ps := f.start(2)
		began := time.Now()
		s.set(func() {
			s.lag = func(l *link) (there, back time.Duration) {
				if l == ps[0].link && time.Now().Equal(began) {
					back = 1500 * time.Millisecond
				}
				return 0, back
			}
		})
		var late sync.WaitGroup
		late.Go(func() { assert.Equal(t, 1, ps[0].send(1, 3*time.Second)) })
		time.Sleep(100 * time.Millisecond)
		press(t, ps[1])
		late.Wait()
		time.Sleep(2 * time.Second)
		f.assertCapsHeld()
	})
}

func TestLateCallsCountOnceEach(t *testing.T) {
	t.Parallel()
	cases := map[string]func(*sim){
		"sound":      func(*sim) {},
		"flushed":    (*sim).flush,
		"new server": (*sim).forgetScript,
		"away":       func(s *sim) { s.away(200 * time.Millisecond) },
	}
	for name, fault := range short.Sample(t, cases, "sound", "flushed") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := &fleet{sim: s, cfg: pool.Config{RPM: 10}}
				ps := f.start(4)
				var late sync.WaitGroup
				for _, p := range ps[1:] {
					p.delayReply.Store(true)
					late.Go(func() { assert.Equal(t, 1, p.send(1, time.Second)) })
				}
				time.Sleep(replyDelay - s.trip)
				fault(s)
				late.Wait()
				time.Sleep(5 * time.Second)
				assert.Equal(t, 7, ps[0].send(10, 5*time.Second))
				press(t, ps[0])
				time.Sleep(time.Minute)
				f.assertCapsHeld()
			})
		})
	}
}

func TestCloseTellsOfALateCallThatASlowerScriptCarries(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		f := &fleet{sim: s, cfg: pool.Config{RPM: 10}}
		ps := f.start(2)
		ps[0].delayReply.Store(true)
		assert.Equal(t, 1, ps[0].send(1, time.Second))
		s.set(func() { s.lag = func(*link) (there, back time.Duration) { return 20 * time.Millisecond, 0 } })
		time.Sleep(5 * time.Millisecond)
		s.set(func() { s.lag = nil })
		assert.NoError(t, ps[0].store.Close())
		press(t, ps[1])
		time.Sleep(62 * time.Second)
		f.assertCapsHeld()
	})
}

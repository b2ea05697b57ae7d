package redispool_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/short"
)

// The others still have the whole cap, so a process must not take to its share while its next script may succeed.
func TestScriptAfterOneThatTimedOutHasAWholeTimeout(t *testing.T) {
	t.Parallel()
	for _, timeout := range []time.Duration{200 * time.Millisecond, 500 * time.Millisecond, 2 * time.Second} {
		for _, name := range []string{"slots", "tpm"} {
			t.Run(fmt.Sprint(timeout, "/", name), func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					f := bindings[name].on(s)
					f.store.Timeout = timeout
					ps := f.start(2)
					lags := []time.Duration{timeout * 11 / 10, timeout * 9 / 10}
					s.set(func() {
						s.lag = func(l *link) (there, back time.Duration) {
							if l == ps[0].link && len(lags) > 0 {
								there = lags[0]
								lags = lags[1:]
							}
							return there, 0
						}
					})
					// The load begins after the break, so that the share is half of the cap.
					for ps[0].lost.Load() == 0 {
						time.Sleep(time.Millisecond)
					}
					press(t, ps...)
					time.Sleep(10 * time.Second)
					assert.EqualValues(t, 1, ps[0].resumed.Load())
					f.assertCapsHeld()
				})
			})
		}
	}
}

func TestSlowScriptsThatComeSinglyPassNoCap(t *testing.T) {
	t.Parallel()
	for name, b := range short.Sample(t, bindings, "slots") {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := b.on(s)
				ps := f.start(4)
				press(t, ps...)
				time.Sleep(time.Second) // a full bucket is the next test's matter
				r := rand.New(rand.NewPCG(1, 0))
				slowFrom := map[*link]time.Time{}
				s.set(func() {
					s.lag = func(l *link) (there, back time.Duration) {
						if time.Now().Before(slowFrom[l]) {
							return 0, 0
						}
						slowFrom[l] = time.Now().Add(time.Duration(1500+r.IntN(3000)) * time.Millisecond)
						lag := time.Duration(510+r.IntN(400)) * time.Millisecond
						there = lag * time.Duration(r.IntN(2))
						return there, lag - there
					}
				})
				time.Sleep(30 * time.Second)
				for _, p := range ps {
					assert.Positive(t, p.resumed.Load())
				}
				f.assertCapsHeld()
			})
		})
	}
}

// Redis refills from a grant on, but a provider's full bucket only once the call has come.
func TestSlowGrantPassesATPMOnlyFromAFullBucketAndByItsRefill(t *testing.T) {
	t.Parallel()
	const lag = 400 * time.Millisecond
	b := bindings["tpm"]
	for earlier, excess := range map[int]float64{0: lag.Minutes() * float64(b.cfg.TotalTPM), 1: 0} {
		t.Run(fmt.Sprint(earlier, " calls earlier"), func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := b.on(s)
				f.latency = 0
				ps := f.start(2)
				ps[1].send(earlier, time.Second)
				s.set(func() {
					s.lag = func(l *link) (there, back time.Duration) {
						if l != ps[0].link {
							return 0, 0
						}
						return 0, lag
					}
				})
				assert.Equal(t, 1, ps[0].send(1, time.Second))
				stop := press(t, ps[1])
				time.Sleep(10 * time.Second)
				stop()
				tripsRefill := s.trip.Minutes() * float64(b.cfg.TotalTPM)
				assert.InDelta(t, excess, f.shortest-float64(b.cfg.TotalTPM), 2*tripsRefill)
			})
		})
	}
}

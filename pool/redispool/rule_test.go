package redispool_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
)

var storms = flag.Int("storms", 6, "how many seeds of random faults to run")

// A binding is a cap that holds a busy fleet to some calls a second.
type binding struct {
	cfg             pool.Config
	reserves, costs int
	rate            float64
}

const answerTime = time.Second

var bindings = map[string]binding{
	"slots":   {cfg: pool.Config{TotalConcurrencyLimit: 10}, rate: 10},
	"qps":     {cfg: pool.Config{TotalMaxQPS: 10}, rate: 10},
	"tpm":     {cfg: pool.Config{TotalTPM: 60_000}, reserves: 1000, costs: 1000, rate: 1},
	"refunds": {cfg: pool.Config{TotalTPM: 6000}, reserves: 60, costs: 20, rate: 5},
}

func (b binding) on(s *sim) *fleet {
	return &fleet{sim: s, cfg: b.cfg, latency: answerTime, reserves: b.reserves, costs: b.costs}
}

// faults are what Redis does to a fleet. Each returns when Redis is back.
var faults = map[string]func(*sim){
	"flushed":           (*sim).flush,
	"evicts the scopes": func(s *sim) { s.evict("}:*:*") },
	"evicts each key in turn": func(s *sim) {
		for _, key := range []string{"fleet", "members", "roster", "news", "state", "leases", "second", "minute", "line", "receipt:*"} {
			s.evict(":" + key)
			time.Sleep(300 * time.Millisecond)
		}
	},
	"keeps flushing": func(s *sim) {
		for i := range 20 {
			time.Sleep(time.Duration(i*i) * time.Millisecond)
			s.flush()
		}
	},
	"refuses for a second": func(s *sim) { s.away(time.Second) },
	"comes and goes": func(s *sim) {
		for i := range 8 {
			time.Sleep(time.Duration(i*i) * 10 * time.Millisecond)
			s.away(time.Duration(200+i*100) * time.Millisecond)
		}
	},
	"outlasts the leases": func(s *sim) { s.away(12*time.Second, s.forgetScript) },
	"restarts empty":      func(s *sim) { s.away(3*time.Second, s.flush, s.forgetScript) },
	"restarts from a snapshot": func(s *sim) {
		rollBack := s.snapshot()
		time.Sleep(3 * time.Second)
		s.away(2*time.Second, rollBack)
	},
	"fails over without a gap": func(s *sim) {
		rollBack := s.snapshot()
		time.Sleep(700 * time.Millisecond)
		rollBack()
	},
	"freezes": func(s *sim) { s.freeze(3 * time.Second) },
	"runs every script twice": func(s *sim) {
		s.set(func() { s.twice = true })
		time.Sleep(3 * time.Second)
		s.set(func() { s.twice = false })
	},
	"loses replies": func(s *sim) {
		for _, l := range s.links {
			l.loseReply.Store(true)
			time.Sleep(1500 * time.Millisecond)
		}
	},
}

// someFaults are all of them, or under -short one that loses data and one that stalls.
func someFaults(t *testing.T) map[string]func(*sim) {
	return short.Sample(t, faults, "restarts empty", "freezes")
}

// The rule: whatever Redis does, the fleet passes no cap, and has 90% of it within 3 s.
func TestCapsHoldAndComeBack(t *testing.T) {
	t.Parallel()
	for fault, strike := range someFaults(t) {
		for name, b := range short.Sample(t, bindings, "slots", "refunds") {
			t.Run(fault+"/"+name, func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					s.trip = 20 * time.Millisecond
					f := b.on(s)
					press(t, f.start(4)...)
					time.Sleep(4 * time.Second)
					strike(s)
					time.Sleep(3 * time.Second)
					const calls = 60
					assert.GreaterOrEqual(t, f.rate(time.Duration(calls/b.rate)*time.Second), 0.9*b.rate)
					f.assertCapsHeld()
				})
			})
		}
	}
}

func TestRPMIsNeitherPassedNorLost(t *testing.T) {
	t.Parallel()
	for fault, strike := range someFaults(t) {
		t.Run(fault, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				f := &fleet{sim: s, cfg: pool.Config{RPM: 100}}
				ps := f.start(4)
				// The last never calls before the fault, and so has only heard of the scope.
				assert.Equal(t, 50, ps[0].send(40, time.Second)+ps[1].send(10, time.Second))
				press(t, ps[1:]...)
				strike(s)
				time.Sleep(3 * time.Second)
				assert.GreaterOrEqual(t, f.sent(), 90)
				time.Sleep(61 * time.Second)
				assert.GreaterOrEqual(t, f.sent(), 190)
				f.assertCapsHeld()
			})
		})
	}
}

func TestCapsHoldThroughRandomFaults(t *testing.T) {
	t.Parallel()
	names := slices.Sorted(maps.Keys(faults))
	for seed := range short.Pick(*storms, 2) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				r := rand.New(rand.NewPCG(uint64(seed), 0))
				sometimes := func(most int) int { return r.IntN(2) * (1 + r.IntN(most)) }
				s.trip = time.Duration(1+r.IntN(40)) * time.Millisecond
				f := &fleet{sim: s, latency: time.Duration(300+r.IntN(3000)) * time.Millisecond, reserves: 100, costs: 1 + r.IntN(100)}
				f.cfg = pool.Config{TotalConcurrencyLimit: sometimes(20), TotalMaxQPS: float64(sometimes(40)) / 2, RPM: sometimes(300), TotalTPM: 600 * sometimes(30)}
				if seed%3 == 0 { // with other caps, the bucket is seldom empty
					f.cfg = pool.Config{TotalTPM: 600 * (1 + r.IntN(30))}
				}
				ps := f.start(1 + r.IntN(6))
				t.Logf("%d processes, %v away: %d slots, %v a second, %d a minute, %d tokens", len(ps), s.trip, f.cfg.TotalConcurrencyLimit, f.cfg.TotalMaxQPS, f.cfg.RPM, f.cfg.TotalTPM)
				for range 12 {
					stop := press(t, ps[r.IntN(len(ps)):]...)
					time.Sleep(time.Duration(r.IntN(4000)) * time.Millisecond)
					name := names[r.IntN(len(names))]
					faults[name](s)
					time.Sleep(time.Duration(r.IntN(2000)) * time.Millisecond)
					stop()
					time.Sleep(100 * time.Millisecond) // for the last refunds, which a full bucket would not take
					r.Shuffle(len(ps), func(i, j int) { ps[i], ps[j] = ps[j], ps[i] })
					t.Log(name)
					if f.assertCapsHeld(); t.Failed() {
						return
					}
				}
				time.Sleep(3 * time.Second)
				for _, p := range ps {
					assert.Equal(t, p.lost.Load(), p.resumed.Load(), "all share again")
				}
			})
		})
	}
}

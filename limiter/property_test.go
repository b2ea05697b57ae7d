package limiter_test

import (
	"context"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
)

// pending is a caller that the model says is still waiting.
type pending struct {
	cost   int
	cancel context.CancelFunc
	done   <-chan error
}

// A model is a limit as plain arithmetic, with its queue.
type model struct {
	queue []pending
	fits  func(cost int) bool
	grant func(p pending)
}

func (m *model) join(t *testing.T, cost int, wait func(context.Context) error) {
	ctx, cancel := context.WithCancel(t.Context())
	m.queue = append(m.queue, pending{cost, cancel, start(func() error { return wait(ctx) })})
}

func (m *model) cancel(t *testing.T, rng *rand.Rand) {
	if len(m.queue) > 0 {
		i := rng.IntN(len(m.queue))
		m.queue[i].cancel()
		require.ErrorIs(t, <-m.queue[i].done, context.Canceled)
		m.queue = append(m.queue[:i], m.queue[i+1:]...)
	}
}

// check requires that exactly the waiters that fit, in order, have been let in.
func (m *model) check(t *testing.T) {
	synctest.Wait()
	for len(m.queue) > 0 && m.fits(m.queue[0].cost) {
		require.Len(t, m.queue[0].done, 1, "asleep with room free")
		require.NoError(t, <-m.queue[0].done)
		m.grant(m.queue[0])
		m.queue = m.queue[1:]
	}
	for _, p := range m.queue {
		require.Empty(t, p.done, "let in past the limit or out of turn")
	}
}

func TestSemaphoreMatchesItsModel(t *testing.T) {
	for seed := range uint64(50) {
		bubble(t, func(t *testing.T) {
			rng, limit, held := rand.New(rand.NewPCG(seed, 0)), 3, 0
			s := limiter.NewSemaphore(limit)
			m := model{fits: func(int) bool { return held < limit }, grant: func(pending) { held++ }}
			for range 200 {
				switch op := rng.IntN(7); {
				case op < 3:
					m.join(t, 1, s.Acquire)
				case op == 3:
					m.cancel(t, rng)
				case op == 4:
					limit = rng.IntN(6)
					s.SetLimit(limit)
				case held > 0:
					held--
					s.Release()
				}
				m.check(t)
			}
		})
	}
}

func TestBucketMatchesItsModel(t *testing.T) {
	for seed := range uint64(50) {
		bubble(t, func(t *testing.T) {
			rng, level := rand.New(rand.NewPCG(seed, 0)), 60
			b := limiter.NewBucket(60) // one token a second keeps the model in whole numbers
			type grant struct {
				limiter.Reservation
				cost int
			}
			granted := make(chan grant, 200)
			m := model{fits: func(cost int) bool { return cost <= level }, grant: func(p pending) { level -= p.cost }}
			for range 200 {
				switch op := rng.IntN(8); {
				case op < 2:
					cost := 1 + rng.IntN(30)
					m.join(t, cost, func(ctx context.Context) error {
						r, err := b.Reserve(ctx, cost)
						if err == nil {
							granted <- grant{r, cost}
						}
						return err
					})
				case op == 2:
					m.cancel(t, rng)
				case op < 5 && len(granted) > 0:
					g, used := <-granted, rng.IntN(20)
					g.Settle(used)
					level = min(60, level+g.cost-used)
				default:
					time.Sleep(time.Second)
					level = min(60, level+1)
				}
				m.check(t)
			}
		})
	}
}

package limiter_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/limiter"
)

func TestWindowSlides(t *testing.T) {
	bubble(t, func(t *testing.T) {
		w := limiter.NewWindow(2, 24*time.Hour)
		require.NoError(t, w.Wait(t.Context()))
		time.Sleep(time.Hour)
		w.TakeAt(time.Now())
		wait, ok := w.Try()
		require.False(t, ok)
		require.Equal(t, 23*time.Hour, wait)

		first := start(func() error { return w.Wait(t.Context()) })
		second := start(func() error { return w.Wait(t.Context()) })
		require.Equal(t, 47*time.Hour, w.DelayAt(time.Now()), "behind two waiters")
		w.SetLimit(4)
		synctest.Wait()
		require.Len(t, first, 1)
		require.Len(t, second, 1)
	})
}

func TestPacerKeepsEverySecondUnderTheRate(t *testing.T) {
	for _, qps := range []float64{0.05, 1, 2.5, 100, 2000} {
		bubble(t, func(t *testing.T) {
			p, most := limiter.NewPacer(qps), int(math.Ceil(qps))
			time.Sleep(time.Hour) // idleness earns no burst
			var sent []time.Time
			for range 10*most + 1 {
				require.NoError(t, p.Wait(t.Context()))
				sent = append(sent, time.Now())
			}
			for i := most; i < len(sent); i++ {
				require.Greater(t, sent[i].Sub(sent[i-most]), time.Second)
			}
			require.InEpsilon(t, qps, float64(10*most)/time.Since(sent[0]).Seconds(), 0.021)
		})
	}
}

func TestPacerFollowsItsLimit(t *testing.T) {
	bubble(t, func(t *testing.T) {
		p := limiter.NewPacer(math.NaN())
		require.Equal(t, limiter.Never, p.DelayAt(time.Now()))
		p.SetLimit(4)
		p.TakeAt(time.Now())
		wait, ok := p.Try()
		require.False(t, ok)
		require.Equal(t, 250*time.Millisecond, wait)
	})
}

func TestSemaphoreShrinksWithoutABurst(t *testing.T) {
	bubble(t, func(t *testing.T) {
		s := limiter.NewSemaphore(2)
		require.True(t, s.TryAcquire())
		require.True(t, s.TryAcquire())
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		first := start(func() error { return s.Acquire(ctx) })
		second := start(func() error { return s.Acquire(ctx) })
		s.SetLimit(1)
		s.Release()
		require.False(t, s.TryAcquire())
		s.Release()
		require.NoError(t, <-first)
		require.ErrorIs(t, <-second, context.DeadlineExceeded)
		s.Release()
		require.Panics(t, s.Release)
	})
}

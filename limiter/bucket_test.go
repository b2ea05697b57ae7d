package limiter_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"

	"github.com/llmpace/llmpace/limiter"
)

// bubble runs f in virtual time.
func bubble(t *testing.T, f func(t *testing.T)) {
	t.Helper()
	synctest.Test(t, f)
}

// start runs f until it blocks or ends, and returns where its result will arrive.
func start(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	synctest.Wait()
	return done
}

func reserving(ctx context.Context, b *limiter.Bucket, n int) <-chan error {
	return start(func() error {
		_, err := b.Reserve(ctx, n)
		return err
	})
}

func drained(t *testing.T, perMinute int) (*limiter.Bucket, limiter.Reservation) {
	b := limiter.NewBucket(perMinute)
	r, wait, err := b.TryReserve(perMinute)
	require.NoError(t, err)
	require.Zero(t, wait, "a new bucket is full")
	return b, r
}

func TestRefusalGivesTheExactWait(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, _ := drained(t, 600)
		_, wait, _ := b.TryReserve(25)
		require.Equal(t, 2500*time.Millisecond, wait)
		time.Sleep(wait)
		_, wait, _ = b.TryReserve(25)
		require.Zero(t, wait)
	})
}

func TestImpossibleCostsFailAtOnce(t *testing.T) {
	b := limiter.NewBucket(100)
	_, err := b.Reserve(t.Context(), 130)
	require.ErrorIs(t, err, limiter.ErrTooLarge)
	require.EqualError(t, err, "limiter: cost 130 exceeds capacity 100 by 30")
	require.Equal(t, limiter.Never, b.DelayAt(time.Now(), 130))
	r, _, err := b.TryReserve(-1)
	require.ErrorContains(t, err, "negative")
	r.Settle(5)
	require.Zero(t, b.DelayAt(time.Now(), 100))
}

func TestRefundWakesWaitersOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, r := drained(t, 600)
		done := reserving(t.Context(), b, 400)
		r.Settle(200)
		r.Settle(0)
		synctest.Wait()
		require.Len(t, done, 1)
		require.Equal(t, 100*time.Millisecond, b.DelayAt(time.Now(), 1))
	})
}

func TestRefundNeverOverfills(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, r := drained(t, 600)
		time.Sleep(time.Minute)
		r.Settle(0)
		b.TakeAt(time.Now(), 600)
		require.Equal(t, time.Second, b.DelayAt(time.Now(), 10))
	})
}

func TestOverrunIsDebt(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, r := drained(t, 600)
		r.Settle(1200)
		require.Equal(t, 61*time.Second, b.DelayAt(time.Now(), 10))
	})
}

func TestLargeWaiterIsNotStarved(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, _ := drained(t, 600)
		large := reserving(t.Context(), b, 600)
		small := reserving(t.Context(), b, 1)
		time.Sleep(time.Minute)
		synctest.Wait()
		require.Len(t, large, 1)
		require.Empty(t, small)
		require.NoError(t, <-small)
	})
}

func TestCancelledWaiterCostsNothing(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, _ := drained(t, 600)
		ctx, cancel := context.WithCancel(t.Context())
		large, small := reserving(ctx, b, 600), reserving(t.Context(), b, 10)
		time.Sleep(time.Second)
		cancel()
		synctest.Wait()
		require.ErrorIs(t, <-large, context.Canceled)
		require.Len(t, small, 1)
		require.ErrorIs(t, <-reserving(ctx, b, 0), context.Canceled)
	})
}

func TestWaitPastTheDeadlineFailsAtOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, _ := drained(t, 600)
		ahead := reserving(t.Context(), b, 50)
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		_, err := b.Reserve(ctx, 10)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.EqualError(t, err, "limiter: a wait of 6s would pass the context's deadline")
		require.NoError(t, <-ahead)
	})
}

func TestLimitChangesUnderWaiters(t *testing.T) {
	bubble(t, func(t *testing.T) {
		b, _ := drained(t, 600)
		began := time.Now()
		small, large := reserving(t.Context(), b, 100), reserving(t.Context(), b, 500)
		b.SetLimit(300)
		require.ErrorIs(t, <-large, limiter.ErrTooLarge)
		b.SetLimit(6000)
		require.NoError(t, <-small)
		require.Equal(t, time.Second, time.Since(began))
	})
}

func TestQuotaChargesBothOrNeither(t *testing.T) {
	bubble(t, func(t *testing.T) {
		q := limiter.NewQuota(2, time.Minute, 600)
		r, err := q.Reserve(t.Context(), 600)
		require.NoError(t, err)
		_, wait, _ := q.TryReserve(100)
		require.Equal(t, 10*time.Second, wait)
		r.Settle(0)
		_, wait, _ = q.TryReserve(100)
		require.Zero(t, wait, "the refusal counted no call")
		_, wait, _ = q.TryReserve(500)
		require.Equal(t, time.Minute, wait)
		q.SetLimits(3, 600)
		_, wait, _ = q.TryReserve(500)
		require.Zero(t, wait, "the refusal took no tokens")
	})
}

func TestNoAllocationWithoutWaiting(t *testing.T) {
	b, s, ctx := limiter.NewBucket(1<<30), limiter.NewSemaphore(1), t.Context()
	require.Zero(t, testing.AllocsPerRun(100, func() {
		r, _ := b.Reserve(ctx, 10)
		r.Settle(5)
		_ = s.Acquire(ctx)
		s.Release()
	}))
}

func BenchmarkAllow(b *testing.B) {
	b.Run("Bucket", func(b *testing.B) {
		bucket := limiter.NewBucket(1<<31 - 1)
		for b.Loop() {
			_, _, _ = bucket.TryReserve(1)
		}
	})
	b.Run("rate.Limiter", func(b *testing.B) {
		lim := rate.NewLimiter(1e8, 1e9)
		for b.Loop() {
			lim.Allow()
		}
	})
}

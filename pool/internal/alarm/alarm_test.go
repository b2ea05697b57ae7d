package alarm_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/alarm"
)

func TestAlarmRingsOnlyAtTheTimeLastSet(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		rang := make(chan time.Duration, 3)
		a := alarm.Alarm{Ring: func() { rang <- time.Since(start) }}

		a.Set(start, time.Time{})
		a.Set(start, start.Add(time.Second))
		a.Set(start, start.Add(2*time.Second))
		assert.Equal(t, 2*time.Second, <-rang)

		a.Set(time.Now(), start.Add(time.Minute))
		a.Set(time.Now(), time.Time{})
		time.Sleep(time.Hour)
		assert.Empty(t, rang)
	})
}

func TestAwaitEndsAtTheFirstOfThree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		ready := make(chan struct{})

		assert.False(t, alarm.Await(ctx, ready, time.Second))
		assert.Equal(t, time.Second, time.Since(start))

		assert.False(t, alarm.Await(ctx, ready, 0))
		assert.Equal(t, time.Minute, time.Since(start))

		close(ready)
		assert.True(t, alarm.Await(t.Context(), ready, time.Second))
	})
}

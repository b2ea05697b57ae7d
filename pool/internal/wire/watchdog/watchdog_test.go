package watchdog_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/watchdog"
)

func Example() {
	var w watchdog.Watchdog
	defer w.Stop()
	ctx := w.Start(context.Background(), watchdog.Timeouts{FirstToken: time.Nanosecond}, 0)

	<-ctx.Done() // as a transport would
	fmt.Println(w.Rest(ctx.Err()))
	// Output: pool: the provider sent no answer for 1ns (FirstTokenTimeout)
}

func TestAttemptEndsWhenItsWaitRunsOut(t *testing.T) {
	pings := func(w *watchdog.Watchdog) {
		for range 72 {
			time.Sleep(25 * time.Second)
			w.AwaitContent(true)
		}
	}
	for name, tc := range map[string]struct {
		timeouts  watchdog.Timeouts
		silences  int
		story     func(*watchdog.Watchdog)
		want      time.Duration
		byDefault bool
	}{
		"by default":          {want: 10 * time.Minute, byDefault: true},
		"the second time":     {silences: 1, want: 20 * time.Minute, byDefault: true},
		"pings":               {timeouts: watchdog.Timeouts{Idle: time.Minute}, story: pings, want: 30*time.Minute + 25*time.Second, byDefault: true},
		"idle before content": {timeouts: watchdog.Timeouts{Idle: time.Minute}, story: func(w *watchdog.Watchdog) { w.AwaitContent(true) }, want: time.Minute},
		"first rules alone":   {timeouts: watchdog.Timeouts{FirstToken: time.Hour, Idle: time.Minute}, story: pings, want: time.Hour},
		"a slow reader": {timeouts: watchdog.Timeouts{Idle: time.Minute}, want: 61 * time.Minute, story: func(w *watchdog.Watchdog) {
			_ = w.Rest(nil)
			time.Sleep(time.Hour)
			w.AwaitPart()
		}},
		"a slow upload": {timeouts: watchdog.Timeouts{FirstToken: time.Minute}, want: 90 * time.Second, story: func(w *watchdog.Watchdog) {
			time.Sleep(30 * time.Second)
			_, _ = io.ReadAll(w.Upload(io.NopCloser(strings.NewReader("more"))))
		}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var w watchdog.Watchdog
			start := time.Now()
			ctx := w.Start(t.Context(), tc.timeouts, tc.silences)
			if tc.story != nil {
				tc.story(&w)
			}
			<-ctx.Done()
			err := w.Rest(ctx.Err())

			assert.Equal(t, tc.want, time.Since(start), name)
			assert.ErrorIs(t, err, context.DeadlineExceeded, name)
			assert.True(t, os.IsTimeout(err), name)
			assert.Equal(t, tc.byDefault, watchdog.ByDefault(err), name)
		})
	}
}

func TestNearDeadlineTurnsTheDefaultsOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		var w watchdog.Watchdog
		assert.Same(t, ctx, w.Start(ctx, watchdog.Timeouts{}, 0))
		assert.Equal(t, io.EOF, w.Rest(io.EOF))
	})
}

func TestBodyThatIgnoresItsContextIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w watchdog.Watchdog
		w.Start(t.Context(), watchdog.Timeouts{Idle: time.Second}, 0)
		body, _ := io.Pipe()
		w.Guard(body)
		w.AwaitPart()

		_, err := body.Read(make([]byte, 1))
		assert.ErrorContains(t, w.Rest(err), "IdleTimeout")
	})
}

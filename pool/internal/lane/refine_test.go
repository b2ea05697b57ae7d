package lane_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// refined returns the verdict on a refusal of some input, which asks for a minute's wait.
func (w *world) refined(input int, named *headers.Limit) retry.Verdict {
	v := retry.Verdict{Class: retry.RateLimited, Wait: time.Minute, Limit: named}
	w.send(w.small(), stated(input)).Refine(w.now, &v)
	return v
}

func TestPromptFarOverTheLimitNamedIsTooLarge(t *testing.T) {
	for name, tc := range map[string]struct {
		input int
		named *headers.Limit
		want  retry.Class
	}{
		"tokens":            {1501, &headers.Limit{Dimension: headers.Tokens, Limit: 1000}, retry.TooLarge},
		"input tokens":      {1501, &headers.Limit{Dimension: headers.InputTokens, Limit: 1000}, retry.TooLarge},
		"within the margin": {1500, &headers.Limit{Dimension: headers.Tokens, Limit: 1000}, retry.RateLimited},
		"requests":          {1501, &headers.Limit{Dimension: headers.Requests, Limit: 1000}, retry.RateLimited},
		"no figure":         {1501, &headers.Limit{Dimension: headers.Tokens}, retry.RateLimited},
		"no limit":          {1501, nil, retry.RateLimited},
	} {
		assert.Equal(t, tc.want, newWorld(lane.Settings{}).refined(tc.input, tc.named).Class, name)
	}
}

func TestPromptIsntTooLargeOnceOneOverTheLimitHasPassed(t *testing.T) {
	w := newWorld(lane.Settings{})

	w.finish(w.send(w.small(), stated(1001)), lane.Bill{})

	assert.Equal(t, retry.RateLimited, w.refined(5000, &headers.Limit{Dimension: headers.Tokens, Limit: 1000}).Class)
}

func TestWaitForASlotIsDroppedIfOurOwnCallsFillThem(t *testing.T) {
	inFlight := func(w *world) { w.send(w.small(), free) }
	endedAgo := func(d time.Duration) func(*world) {
		return func(w *world) {
			w.succeed(w.small())
			w.pass(d)
		}
	}
	for name, tc := range map[string]struct {
		kind  control.Kind
		other func(*world)
		want  time.Duration
	}{
		"one in flight":        {control.Auto, inFlight, 0},
		"one just ended":       {control.Auto, endedAgo(time.Second), 0},
		"one long ended":       {control.Auto, endedAgo(2 * time.Second), time.Minute},
		"a classic controller": {control.AIMD, inFlight, time.Minute},
	} {
		w := newWorld(lane.Settings{Controller: tc.kind})

		tc.other(w)

		assert.Equal(t, tc.want, w.refined(0, &headers.Limit{Dimension: headers.Concurrency}).Wait, name)
	}
}

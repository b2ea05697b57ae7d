package pool_test

import (
	"context"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

func failWith(err error) script { return func(sent) (*http.Response, error) { return nil, err } }

func TestSendsPerKindOfFailure(t *testing.T) {
	for name, c := range map[string]struct {
		script  script
		retries int
		sends   int
	}{
		"503":           {always(503, broken), 0, 4},
		"408":           {always(408, ""), 0, 4},
		"dropped":       {failWith(io.ErrUnexpectedEOF), 0, 4},
		"one retry":     {always(500, broken), 1, 2},
		"none":          {always(429, tooFast), retry.None, 1},
		"400":           {always(400, broken), 0, 1},
		"certificate":   {failWith(x509.UnknownAuthorityError{}), 0, 1},
		"told not to":   {always(503, broken, "X-Should-Retry", "false"), 0, 1},
		"wait too long": {always(503, broken, "Retry-After", "301"), 0, 1},
		"no response":   {func(sent) (*http.Response, error) { return nil, nil }, 0, 1},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, pool.Config{Retry: retry.Policy{MaxRetries: c.retries}}, c.script, func(t *testing.T, r *rig) {
				o := r.post()
				assert.Len(t, r.sends(), c.sends)
				assert.Less(t, r.now(), 30*time.Second)
				if o.err == nil {
					assert.Equal(t, "false", o.header.Get("X-Should-Retry"))
					assert.Equal(t, c.sends, o.info.Attempts)
				}
			})
		})
	}
}

func TestLastReplyComesBackWhole(t *testing.T) {
	for _, size := range short.Pick([]int{10, 100 << 10, 3 << 20}, []int{10, 100 << 10}) {
		body := strings.Repeat("x", size)
		run(t, pool.Config{}, always(500, body, "X-Request-Id", "7"), func(t *testing.T, r *rig) {
			o := r.post()
			require.NoError(t, o.err)
			assert.True(t, o.body == body)
			assert.Equal(t, "7", o.header.Get("X-Request-Id"))
		})
	}
}

func TestNeverRetriedSoonerThanTold(t *testing.T) {
	for _, controller := range []pool.Controller{pool.Auto, pool.Fixed, pool.AIMD} {
		for _, status := range []int{429, 503} {
			run(t, pool.Config{Adaptive: controller}, when(firstN(1), always(status, "", "Retry-After", "290")), func(t *testing.T, r *rig) {
				o := r.post()
				assert.Equal(t, 200, o.status)
				assert.InDelta(t, 290.5, r.now().Seconds(), 0.5)
				assert.Equal(t, pool.Info{Endpoint: "a.test", Attempts: 2, Waited: r.now()}, o.info)
			})
		}
	}
}

func TestOne429HoldsTheLaneWhichRestartsGradually(t *testing.T) {
	for _, controller := range []pool.Controller{pool.Auto, pool.Fixed} {
		run(t, pool.Config{Adaptive: controller}, when(firstN(1), always(429, tooFast, "Retry-After", "10")), func(t *testing.T, r *rig) {
			r.begin(func() { r.post() })
			assert.Zero(t, r.postAll(50))
			assert.Equal(t, 10*time.Second, r.sends()[1].at)
			assert.Greater(t, r.sends()[10].at, 10*time.Second+500*time.Millisecond)
			assert.Less(t, r.now(), 30*time.Second)
		})
	}
}

func TestThrottlingIsBoundedByTime(t *testing.T) {
	for _, controller := range []pool.Controller{pool.Auto, pool.Fixed} {
		for _, hint := range short.Pick([]string{"", "0", "1", "45", "200"}, []string{"", "200"}) {
			run(t, pool.Config{Adaptive: controller}, always(429, tooFast, "Retry-After", hint), func(t *testing.T, r *rig) {
				assert.Equal(t, tooFast, r.post().body)
				assert.InDelta(t, 180, r.now().Seconds(), 120, "hint %q", hint)
				if len(hint) < 2 {
					assert.InDelta(t, 2.5, r.sends()[1].at.Seconds(), 2.45)
				}
			})
			run(t, pool.Config{Adaptive: controller}, always(429, tooFast, "Retry-After", hint), func(t *testing.T, r *rig) {
				assert.Equal(t, 200, r.postAll(200))
				assert.InDelta(t, 200, r.now().Seconds(), 140, "a crowd, with hint %q", hint)
			})
		}
	}
}

func TestTimeQueuedOnAWorkingLaneDoesNotCount(t *testing.T) {
	refuse := func(s sent) bool { return strings.Contains(s.body, "unlucky") && s.at < 500*time.Second }
	run(t, pool.Config{RPM: 30}, when(refuse, always(429, tooFast)), func(t *testing.T, r *rig) {
		r.begin(func() { assert.Equal(t, 200, r.postBody(strings.Replace(hello, "hello", "unlucky", 1)).status) })
		assert.Zero(t, r.postAll(300))
	})
}

func TestCallThatKeepsBeingRefusedLetsOthersPass(t *testing.T) {
	huge := func(s sent) bool { return strings.Contains(s.body, "huge") }
	run(t, pool.Config{}, when(huge, always(429, tooFast, "Retry-After", "1")), func(t *testing.T, r *rig) {
		r.begin(func() {
			assert.Equal(t, 429, r.postBody(strings.Replace(hello, "hello", "huge", 1)).status)
			assert.InDelta(t, 180, r.now().Seconds(), 120)
		})
		var waited time.Duration
		for range 300 {
			waited += r.post().info.Waited
			time.Sleep(time.Second)
		}
		assert.Less(t, waited, 10*time.Second)
	})
}

func TestPromptAboveTheLimitThatA429NamesIsHandedBack(t *testing.T) {
	body := `{"error":{"code":429,"status":"RESOURCE_EXHAUSTED","details":[{"violations":[
		{"quotaId":"GenerateContentInputTokensPerModelPerMinute","quotaValue":"1000"}]},{"retryDelay":"40s"}]}}`
	run(t, pool.Config{}, when(firstN(1), always(429, body)), func(t *testing.T, r *rig) {
		assert.Equal(t, 429, r.postCosting(5000).status)
		assert.Equal(t, 200, r.post().status)
		assert.Zero(t, r.now())
	})
}

func TestAttemptTimeoutStartsAtAdmission(t *testing.T) {
	cfg := pool.Config{ConcurrencyLimit: 1, Retry: retry.Policy{AttemptTimeout: 5 * time.Second}}
	run(t, cfg, func(s sent) (*http.Response, error) {
		if s.n == 0 {
			return okAfter(time.Hour)(s)
		}
		return okAfter(4 * time.Second)(s)
	}, func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(5))
		assert.Len(t, r.sends(), 6)
	})
}

func TestCancelledCallIsNotRetriedOrHeldAgainstTheLane(t *testing.T) {
	run(t, pool.Config{}, okAfter(time.Hour), func(t *testing.T, r *rig) {
		for range 10 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			assert.ErrorIs(t, r.postIn(ctx).err, context.DeadlineExceeded)
			cancel()
			assert.ErrorIs(t, r.postIn(ctx).err, context.DeadlineExceeded)
		}
		assert.Len(t, r.sends(), 10)
		assert.Equal(t, pool.Healthy, r.Stats().Lanes[0].Health)
	})
}

func TestBackoffPastTheDeadlineHandsTheReplyBack(t *testing.T) {
	for _, status := range []int{429, 503} {
		run(t, pool.Config{}, always(status, "later", "Retry-After", "30"), func(t *testing.T, r *rig) {
			ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
			defer cancel()
			assert.Equal(t, "later", r.postIn(ctx).body)
			assert.Zero(t, r.now())
		})
	}
}

func TestRetryBudgetBoundsTheLoad(t *testing.T) {
	short.Skip(t, "its bound needs thousands of calls")
	run(t, pool.Config{ConcurrencyLimit: 50}, when(func(s sent) bool { return s.n%4 != 0 }, always(500, broken)), func(t *testing.T, r *rig) {
		r.postAll(2000)
		assert.Less(t, len(r.sends()), 2000*18/10)
	})
}

func TestLoneCallToAHostThatNeverAnswersEndsInTime(t *testing.T) {
	run(t, pool.Config{}, func(sent) (*http.Response, error) {
		time.Sleep(10 * time.Second)
		return nil, &net.OpError{Op: "dial", Err: os.ErrDeadlineExceeded}
	}, func(t *testing.T, r *rig) {
		assert.ErrorIs(t, r.post().err, os.ErrDeadlineExceeded)
		assert.LessOrEqual(t, r.now(), 30*time.Second)
	})
}

func TestSDKRetryAfterGivingUpFailsAtOnce(t *testing.T) {
	run(t, pool.Config{}, when(firstN(4), failWith(io.ErrUnexpectedEOF)), func(t *testing.T, r *rig) {
		try := func(count string) outcome {
			req := newPost(t.Context(), chatURL, hello)
			req.Header.Set("X-Stainless-Retry-Count", count)
			return do(r, req)
		}
		require.Error(t, try("0").err)
		for _, count := range []string{"1", "2"} {
			time.Sleep(time.Second)
			err := try(count).err
			assert.ErrorIs(t, err, pool.ErrUnavailable)
			assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
		}
		assert.Len(t, r.sends(), 4)
		assert.Equal(t, 200, try("0").status)
		assert.Equal(t, 200, try("1").status)
	})
}

func TestDoHasTheSameAdmissionAndRetries(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab"), TotalTPM: 600}, nil, func(t *testing.T, r *rig) {
		var keys []string
		err := r.Do(t.Context(), pool.Call{Model: "m", Cost: pool.Cost{Input: 100, Output: 400}}, func(_ context.Context, e pool.Endpoint) (reply pool.Reply, err error) {
			if keys = append(keys, e.APIKey); len(keys) == 1 {
				return reply, &retry.StatusError{Status: 429, Header: http.Header{"Retry-After": {"20"}}}
			}
			reply.Header, reply.Usage.Input = http.Header{"X-Ratelimit-Limit-Requests": {"50"}, "X-Ratelimit-Remaining-Requests": {"49"}}, 60
			return reply, nil
		})
		require.NoError(t, err)
		assert.Equal(t, []string{"key-a", "key-b"}, keys)
		assert.EqualValues(t, 50, r.Stats().Lanes[1].Limits[0].Limit)

		mine := errors.New("mine")
		fail := func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, retry.Permanent(mine) }
		assert.ErrorIs(t, r.Do(t.Context(), pool.Call{Cost: pool.Cost{Input: 600}}, fail), mine)
		assert.Equal(t, 6*time.Second, r.now(), "only the 60 tokens used were kept")
		assert.ErrorContains(t, r.Do(t.Context(), pool.Call{Cost: pool.Cost{Input: 601}}, fail), "exceeds")
	})
}

func TestPanicsLoseNoSlot(t *testing.T) {
	cfg := pool.Config{ConcurrencyLimit: 1, OnEvent: func(pool.Event) { panic("callback") }}
	run(t, cfg, when(firstN(1), func(sent) (*http.Response, error) { panic("transport") }), func(t *testing.T, r *rig) {
		assert.PanicsWithValue(t, "transport", func() { r.post() })
		assert.Zero(t, r.postAll(3))
	})
}

// A muteError has a cause, and panics if it is asked for its text.
type muteError struct{ cause error }

func (e muteError) Error() string { panic("no text") }
func (e muteError) Unwrap() error { return e.cause }

func TestAnErrorThatPanicsDoesNotKeepTheLock(t *testing.T) {
	run(t, pool.Config{ConcurrencyLimit: 1}, okAfter(0), func(t *testing.T, r *rig) {
		failWith := func(err error) func() {
			return func() {
				_ = r.Do(t.Context(), pool.Call{}, func(context.Context, pool.Endpoint) (pool.Reply, error) { return pool.Reply{}, err })
			}
		}
		assert.NotPanics(t, failWith(muteError{&retry.StatusError{Status: 400}}), "its status says all")
		assert.PanicsWithValue(t, "no text", failWith(retry.Permanent(muteError{})))
		assert.EqualValues(t, 2, r.Stats().Failed)
	})
}

package pool_test

import (
	"context"
	"crypto/x509"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

func TestFailoverIsImmediateAndUsesNoRetry(t *testing.T) {
	for _, bad := range []script{always(503, broken), always(429, tooFast, "Retry-After", "9"), always(429, noCredit), always(401, badKey), failWith(io.EOF),
		always(403, `{"error":{"message":"Project does not have access to model m"}}`), always(429, tooFast, "Retry-After", "9000")} {
		cfg := pool.Config{Endpoints: endpoints("abcde"), Retry: retry.Policy{MaxRetries: 1}}
		run(t, cfg, when(func(s sent) bool { return s.URL.Host != "e.test" }, bad), func(t *testing.T, r *rig) {
			assert.Equal(t, pool.Info{Endpoint: "e.test", Attempts: 5}, r.post().info)
			for _, s := range r.sends() {
				assert.Equal(t, "Bearer key-"+s.URL.Host[:1], s.Header.Get("Authorization"))
			}
		})
	}
}

func TestRequestThatFailsEverywhereEnds(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("abc")}, always(500, broken), func(t *testing.T, r *rig) {
		assert.Equal(t, 500, r.post().status)
		assert.Len(t, r.sends(), 3+3)
	})
}

func TestFailingEndpointIsTakenOutProbedAndBroughtBack(t *testing.T) {
	dead := func(s sent) bool { return s.URL.Host == "a.test" && s.at < 30*time.Second }
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(dead, always(503, broken)), func(t *testing.T, r *rig) {
		for r.now() < 45*time.Second {
			require.Equal(t, 200, r.post().status)
			time.Sleep(50 * time.Millisecond)
		}
		down, up := r.eventsOf(pool.EndpointDown), r.eventsOf(pool.EndpointUp)
		require.Len(t, down, 1)
		require.Len(t, up, 1)
		assert.InDelta(t, 32.5, up[0].Time.Sub(r.start).Seconds(), 2.6)
		sends := r.sendsTo("a.test")
		for i := 5; dead(sends[i]); i++ {
			assert.GreaterOrEqual(t, sends[i].at-sends[i-1].at, time.Second)
		}
		assert.Greater(t, len(sends), 100)
	})
}

func TestCallersRideOutAnOutageAsProbes(t *testing.T) {
	run(t, pool.Config{}, when(before(100*time.Second), always(503, broken)), func(t *testing.T, r *rig) {
		assert.Zero(t, r.postAll(100))
		assert.Less(t, len(r.sends()), 150)
	})
}

func TestCallersGiveUpOnAnOutageAfterTwoMinutes(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab")}, failWith(io.ErrUnexpectedEOF), func(t *testing.T, r *rig) {
		var wg sync.WaitGroup
		for range 100 {
			wg.Go(func() {
				err := r.post().err
				assert.ErrorIs(t, err, pool.ErrUnavailable)
				assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
				assert.InDelta(t, 122, r.now().Seconds(), 2.01)
			})
		}
		wg.Wait()
		assert.Equal(t, pool.Down, r.Stats().Lanes[0].Health)
		began := r.now()
		assert.Error(t, r.post().err)
		assert.Less(t, r.now()-began, 30*time.Second, "a lone call")
	})
}

// The first failures of an outage are taken for refusals only in some runs.
func TestOnlyItsTrialCallsPaceALaneThatIsDown(t *testing.T) {
	const longestGap = 5*time.Second + 10*time.Millisecond
	failSoon := func(sent) (*http.Response, error) {
		time.Sleep(10 * time.Millisecond)
		return reply(503, broken)
	}
	for range short.Pick(100, 5) {
		run(t, pool.Config{}, failSoon, func(t *testing.T, r *rig) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			for range 20 {
				r.wg.Go(func() { r.postIn(ctx) })
			}
			time.Sleep(time.Minute)
			downAt := r.eventsOf(pool.EndpointDown)[0].Time.Sub(r.start)
			for sends := r.sends(); len(sends) > 1; sends = sends[1:] {
				if sends[0].at >= downAt {
					require.LessOrEqual(t, sends[1].at-sends[0].at, longestGap)
				}
			}
		})
	}
}

func TestBadLuckIsNoOutage(t *testing.T) {
	short.Skip(t, "its bounds need thousands of calls")
	var mu sync.Mutex
	rng := rand.New(rand.NewPCG(1, 2))
	run(t, pool.Config{ConcurrencyLimit: 100}, func(s sent) (*http.Response, error) {
		mu.Lock()
		unlucky := rng.IntN(5) == 0
		mu.Unlock()
		if unlucky {
			return reply(503, broken)
		}
		return okAfter(3 * time.Second)(s)
	}, func(t *testing.T, r *rig) {
		assert.Less(t, r.postAll(3000), 15)
		assert.LessOrEqual(t, len(r.eventsOf(pool.EndpointDown)), 1)
	})
}

func TestSpentQuotaBenchesItsLaneOnly(t *testing.T) {
	spent := func(s sent) bool { return strings.Contains(s.body, `"m"`) && s.at < 100*time.Second }
	run(t, pool.Config{ConcurrencyLimit: 1}, when(spent, func(sent) (*http.Response, error) {
		time.Sleep(time.Second)
		return reply(429, noCredit, "Retry-After", "86400")
	}), func(t *testing.T, r *rig) {
		r.begin(func() { assert.Equal(t, noCredit, r.post().body) })
		var e *pool.UnavailableError
		require.ErrorAs(t, r.post().err, &e, "a waiter")
		assert.Equal(t, retry.QuotaSpent, e.Class)
		assert.Equal(t, time.Now().Add(24*time.Hour), e.Reset)
		assert.ErrorContains(t, e, "quota_spent until 2000-01-02")
		assert.Equal(t, 200, r.postBody(`{"model":"other"}`).status)
		assert.Equal(t, time.Second, r.now())

		for r.post().status != 200 {
			time.Sleep(time.Second)
		}
		assert.InDelta(t, 122, r.now().Seconds(), 2)
		assert.Len(t, r.sends(), 4, "one probe a minute")
	})
}

func TestBadCredentialBenchesItsLaneButNoOtherKeys(t *testing.T) {
	mine := func(s sent) bool { return s.Header.Get("Authorization") == "Bearer mine" && s.at == 0 }
	for _, list := range [][]pool.Endpoint{nil, {{BaseURL: "https://a.test/v1"}}} {
		run(t, pool.Config{Endpoints: list}, when(mine, always(401, badKey)), func(t *testing.T, r *rig) {
			assert.Equal(t, 401, r.post().status)
			assert.ErrorIs(t, r.post().err, pool.ErrUnavailable)
			other := newPost(t.Context(), chatURL, hello)
			other.Header.Set("Authorization", "Bearer theirs")
			assert.Equal(t, 200, do(r, other).status)
			time.Sleep(time.Minute)
			assert.Zero(t, r.postAll(1)+r.postAll(5))
		})
	}
}

func TestWaitBeyondTheLongestIsNeverSlept(t *testing.T) {
	run(t, pool.Config{Retry: retry.Policy{MaxWait: 10 * time.Second}}, always(429, tooFast, "Retry-After", "20"), func(t *testing.T, r *rig) {
		assert.Equal(t, 429, r.post().status)
		assert.ErrorIs(t, r.post().err, pool.ErrUnavailable)
		assert.Zero(t, r.now())
	})
}

func TestForbiddingEndpointIsAvoidedWhileThereIsAnother(t *testing.T) {
	forbid := always(403, `{"error":{"message":"Project does not have access to model m"}}`)
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(toHost("a.test"), forbid), func(t *testing.T, r *rig) {
		for range 10 {
			assert.Equal(t, 200, r.post().status)
		}
		assert.Len(t, r.sendsTo("a.test"), 1)
	})
}

func TestAFaultOfOneEndpointDoesNotSwallowTheLoad(t *testing.T) {
	for name, bad := range map[string]script{
		"no such model":   always(404, `{"error":{"code":"model_not_found"}}`),
		"bad certificate": failWith(x509.CertificateInvalidError{Reason: x509.Expired}),
	} {
		run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, when(toHost("a.test"), bad), func(t *testing.T, r *rig) {
			for range 20 {
				require.Equal(t, 200, r.post().status, name)
			}
			require.Len(t, r.sendsTo("a.test"), 1, name)
		})
	}
}

func TestAnEndpointThatHangsPastDeadlinesIsTakenOut(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, when(toHost("a.test"), okAfter(time.Hour)), func(t *testing.T, r *rig) {
		for range 300 {
			r.begin(func() {
				ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
				defer cancel()
				r.postIn(ctx)
			})
			time.Sleep(time.Second)
		}
		require.Equal(t, pool.Down, r.Stats().Lanes[0].Health)
		require.Less(t, len(r.sendsTo("a.test")), 50)
	})
}

func TestAnEndpointThatHangsIsTakenOutThoughDeadlinesAreShort(t *testing.T) {
	const (
		deadline = 2 * time.Second
		length   = 2 * time.Minute
		silence  = 5 * time.Second
		trialGap = 5 * time.Second
	)
	for name, tc := range map[string]struct{ hangsAt, gap time.Duration }{
		"from the start":     {0, 100 * time.Millisecond},
		"later":              {10 * time.Second, 100 * time.Millisecond},
		"one call at a time": {30 * time.Second, 2100 * time.Millisecond},
	} {
		script := func(s sent) (*http.Response, error) {
			if s.URL.Host == "a.test" && s.at >= tc.hangsAt {
				return okAfter(time.Hour)(s)
			}
			return okAfter(100 * time.Millisecond)(s)
		}
		run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, script, func(t *testing.T, r *rig) {
			for r.now() < length {
				r.begin(func() { r.postWithin(t.Context(), deadline) })
				time.Sleep(tc.gap)
			}
			s := r.Stats()
			require.Equal(t, pool.Down, s.Lanes[0].Health, name)
			// Lost are the calls sent until the silence is plain, five to prove an outage, and the trial calls.
			require.LessOrEqual(t, s.Failed, int64((silence+deadline)/tc.gap+5+length/trialGap), name)
		})
	}
}

func TestCallersWhoLeaveAtOnceTakeNoEndpointOut(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, okAfter(time.Second), func(t *testing.T, r *rig) {
		for r.now() < time.Minute {
			r.begin(func() { r.postWithin(t.Context(), 500*time.Millisecond) })
			time.Sleep(100 * time.Millisecond)
		}
		require.Empty(t, r.eventsOf(pool.EndpointDown))
	})
}

func TestAHungCallCountsEvenIfItEndsInAPanic(t *testing.T) {
	hang := func(s sent) (*http.Response, error) {
		<-s.Context().Done()
		panic("late")
	}
	run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback, Adaptive: pool.Fixed}, hang, func(t *testing.T, r *rig) {
		for range 5 {
			ctx, cancel := context.WithTimeout(t.Context(), 6*time.Second)
			require.Panics(t, func() { r.postIn(ctx) })
			cancel()
		}
		require.Equal(t, pool.Down, r.Stats().Lanes[0].Health)
	})
}

func TestAProbeThatHangsDoesNotKeepALaneDown(t *testing.T) {
	var hung atomic.Bool
	run(t, pool.Config{}, func(s sent) (*http.Response, error) {
		if s.at < 3*time.Second {
			return reply(503, broken)
		} else if !hung.Swap(true) {
			return okAfter(time.Hour)(s)
		}
		return ok()
	}, func(t *testing.T, r *rig) {
		for range 20 {
			r.begin(func() { r.post() })
		}
		time.Sleep(90 * time.Second)
		require.Equal(t, pool.Healthy, r.Stats().Lanes[0].Health)
	})
}

func TestAWaitJustOverMaxWaitBenchesForNoLonger(t *testing.T) {
	run(t, pool.Config{Retry: retry.Policy{MaxWait: 2 * time.Second}}, when(firstN(1), always(429, tooFast, "Retry-After", "3")), func(t *testing.T, r *rig) {
		require.Equal(t, 429, r.post().status)
		time.Sleep(3 * time.Second)
		require.Equal(t, 200, r.post().status)
	})
}

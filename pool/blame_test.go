package pool_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

func saying(word string) string { return strings.Replace(hello, "hello", word, 1) }

func says(word string) func(sent) bool {
	return func(s sent) bool { return strings.Contains(s.body, word) }
}

func TestStrayDenialCostsOnlyItsOwnCall(t *testing.T) {
	for _, denial := range []script{always(401, badKey), always(429, noCredit), always(403, `{}`)} {
		stray := func(s sent) bool { return s.n%100 == 50 }
		run(t, pool.Config{ConcurrencyLimit: 10}, either(stray, denial, okAfter(time.Second)), func(t *testing.T, r *rig) {
			assert.Equal(t, 5, r.postAll(500))
			assert.Less(t, r.now(), 53*time.Second, "50 s at best")
		})
	}
}

func TestQueueOutlastsABlipOfDenials(t *testing.T) {
	blip := func(s sent) bool { return s.at > 5500*time.Millisecond && s.at < 8*time.Second }
	run(t, pool.Config{ConcurrencyLimit: 1}, either(blip, delayed(roundTrip, always(401, badKey)), okAfter(time.Second)), func(t *testing.T, r *rig) {
		assert.Equal(t, 3+1, r.postAll(100), "three to show it, and a probe")
	})
}

func TestRevokedKeyIsNotHammered(t *testing.T) {
	run(t, pool.Config{}, either(before(time.Second), okAfter(0), always(401, badKey)), func(t *testing.T, r *rig) {
		require.Equal(t, 200, r.post().status)
		time.Sleep(time.Second)
		every(time.Second, 300, func(int) { r.post() })
		assert.Len(t, r.sends(), 1+3+6+4, "three to show it, probes at gaps of 1 to 32 s, and then each minute")
	})
}

func TestOneModelsRefusalSparesTheKeyAndManyDoNot(t *testing.T) {
	model := func(name string) string { return fmt.Sprintf(`{"model":%q}`, name) }
	run(t, pool.Config{}, when(says("broken"), always(401, badKey)), func(t *testing.T, r *rig) {
		assert.Equal(t, 401, r.postBody(model("broken")).status)
		assert.Equal(t, 200, r.post().status)
		assert.Zero(t, r.now())

		every(time.Millisecond, 50, func(i int) { r.postBody(model(fmt.Sprint("broken ", i))) })
		assert.Len(t, r.sends(), 2+4+3, "four lanes, and three probes")
		assert.Equal(t, 200, r.post().status, "this one has worked")
	})
}

func TestRequestBeyondTheCreditDoesNotShutOutSmallerOnes(t *testing.T) {
	run(t, pool.Config{}, either(says("32000"), always(402, `{}`), okAfter(5*time.Second)), func(t *testing.T, r *rig) {
		assert.Equal(t, 402, r.postBody(strings.Replace(hello, "16", "32000", 1)).status)
		assert.Zero(t, r.postAll(20))
	})
}

func TestOneRequestTakesNoLaneDownHoweverOftenItIsTried(t *testing.T) {
	for _, status := range []int{500, 502, 503} {
		run(t, pool.Config{Retry: retry.Policy{MaxRetries: 20}}, always(status, broken), func(t *testing.T, r *rig) {
			assert.Equal(t, status, r.post().status)
			assert.Empty(t, r.eventsOf(pool.EndpointDown))
		})
	}
}

func TestBadRequestsCostOtherCallersNoCall(t *testing.T) {
	for _, badFirst := range []bool{true, false} {
		run(t, pool.Config{}, either(says("bad"), delayed(roundTrip, always(500, broken)), okAfter(time.Second)), func(t *testing.T, r *rig) {
			require.Zero(t, r.postAll(10))
			every(time.Millisecond, 100, func(i int) {
				if badFirst && i < 80 || !badFirst && i >= 20 {
					r.postBody(saying("bad"))
				} else {
					assert.Equal(t, 200, r.post().status)
				}
			})
		})
	}
}

func TestInputsThatAreTooLongStopNoOthersWhateverTheServerSays(t *testing.T) {
	long := saying(strings.Repeat("long ", 800))
	run(t, pool.Config{}, either(says("long"), delayed(roundTrip, always(500, broken)), okAfter(roundTrip)), func(t *testing.T, r *rig) {
		var n atomic.Int64
		answered := r.keepBusy(8, 20*time.Second, func() outcome {
			if i := n.Add(1); 20 < i && i <= 40 {
				return r.postBody(long)
			}
			return r.post()
		})
		assert.Empty(t, r.eventsOf(pool.EndpointDown))
		assert.Greater(t, answered, 8*int(10*time.Second/roundTrip), "their own retries take under 10 s")
	})
}

func TestCallsWaitForAModelToLoad(t *testing.T) {
	loading := always(503, `{"error":{"message":"Loading model","type":"unavailable_error"}}`)
	for _, calls := range []int{1, 30} {
		run(t, pool.Config{}, when(before(3*time.Minute), loading), func(t *testing.T, r *rig) {
			assert.Zero(t, r.postAll(calls))
			assert.Less(t, r.now(), 3*time.Minute+10*time.Second)
		})
	}
	run(t, pool.Config{}, loading, func(t *testing.T, r *rig) {
		assert.Equal(t, 503, r.post().status)
		assert.InDelta(t, 296, r.now().Seconds(), 4)
	})
}

func TestEndpointThatRejectsWhatAnotherServesIsAvoidedUntilItMends(t *testing.T) {
	for _, status := range []int{400, 413, 422} {
		for _, routing := range []pool.Routing{pool.Soonest, pool.Fallback} {
			rejects := func(s sent) bool { return s.URL.Host == "a.test" && s.at < 150*time.Second }
			server := either(rejects, delayed(roundTrip, always(status, `{}`)), okAfter(2*time.Second))
			run(t, pool.Config{Endpoints: endpoints("ab"), Routing: routing}, server, func(t *testing.T, r *rig) {
				var lost atomic.Int64
				every(time.Second, 300, func(int) {
					if r.post().status != http.StatusOK {
						lost.Add(1)
					}
				})
				assert.LessOrEqual(t, int(lost.Load()), 2)
				sends := r.sendsTo("a.test")
				assert.Less(t, len(sends)-len(deleteIf(sends, rejects)), 15)
				assert.Greater(t, len(deleteIf(sends, rejects)), 40)
			})
		}
	}
}

func deleteIf(sends []sent, cond func(sent) bool) (rest []sent) {
	for _, s := range sends {
		if !cond(s) {
			rest = append(rest, s)
		}
	}
	return rest
}

func TestBadRequestsAreNotSentEverywhere(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("abc"), Routing: pool.Fallback}, when(says("bad"), always(400, `{}`)), func(t *testing.T, r *rig) {
		require.Equal(t, 200, r.post().status)
		for range 50 {
			assert.Equal(t, 400, r.postBody(saying("bad")).status)
		}
		assert.Len(t, r.sends(), 1+50+3+3, "until each of the others has rejected three")
		assert.Equal(t, "a.test", r.post().info.Endpoint)
	})
}

func TestWaitingCallsGetAnEndpointOnceItIsNoLongerAvoided(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("ab"), ConcurrencyLimit: 1}
	run(t, cfg, either(firstN(1), always(403, `{}`), okAfter(10*time.Second)), func(t *testing.T, r *rig) {
		r.begin(func() { r.post() })
		assert.Zero(t, r.postAll(20))
		assert.Equal(t, time.Minute, r.sendsTo("a.test")[1].at)
	})
}

func TestRefusedCallEndsThoughAnotherBodyIsNeverClosed(t *testing.T) {
	run(t, pool.Config{}, either(firstN(1), streamOf(24*time.Hour, "data: {}\n\n"), always(429, tooFast)), func(t *testing.T, r *rig) {
		resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
		require.NoError(t, err)
		defer resp.Body.Close()
		assert.Equal(t, 429, r.post().status)
		assert.Less(t, r.now(), 36*time.Minute)
	})
}

func TestOneRequestThatIsAlwaysRefusedHoldsItsLaneOnce(t *testing.T) {
	run(t, pool.Config{}, either(says("bad"), always(429, `{}`, "Retry-After", "20"), okAfter(3*time.Second)), func(t *testing.T, r *rig) {
		require.Equal(t, 200, r.post().status)
		r.begin(func() { r.postBody(saying("bad")) })
		every(time.Second, 200, func(i int) {
			if o := r.post(); i > 30 {
				assert.Less(t, o.info.Waited, time.Second)
			}
		})
	})
}

func TestCallerWhoIsAlwaysDeniedDoesNotTakeEveryProbe(t *testing.T) {
	run(t, pool.Config{}, either(says("bad"), delayed(roundTrip, always(401, badKey)), okAfter(3*time.Second)), func(t *testing.T, r *rig) {
		r.begin(func() {
			for r.now() < 5*time.Minute {
				r.postBody(saying("bad"))
				time.Sleep(200 * time.Millisecond)
			}
		})
		every(time.Second, 300, func(i int) {
			if o := r.post(); i > 60 {
				assert.Equal(t, 200, o.status, i)
			}
		})
	})
}

func TestNewLaneAwaitsItsCallsInFlightBeforeItTurnsAQueueAway(t *testing.T) {
	third := func(s sent) bool { return s.n == 2 }
	run(t, pool.Config{ConcurrencyLimit: 3}, either(third, always(401, badKey), okAfter(time.Second)), func(t *testing.T, r *rig) {
		assert.Equal(t, 1, r.postAll(100))
	})
}

func TestLargerPromptsDoNotHideAnOutage(t *testing.T) {
	outage := func(s sent) bool { return s.n > 0 && s.at < 30*time.Second }
	run(t, pool.Config{ConcurrencyLimit: 8}, when(outage, delayed(roundTrip, always(500, broken))), func(t *testing.T, r *rig) {
		r.post()
		every(0, 100, func(int) { assert.Equal(t, 200, r.postBody(saying(strings.Repeat("long ", 200))).status) })
	})
}

func TestMixedFailuresDoNotHideABrokenEndpoint(t *testing.T) {
	mixed := func(s sent) (*http.Response, error) {
		time.Sleep(roundTrip)
		return reply([]int{400, 404, 502}[s.n%3], `{}`)
	}
	run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, either(toHost("a.test"), mixed, okAfter(time.Second)), func(t *testing.T, r *rig) {
		every(time.Second, 600, func(int) { r.post() })
		assert.GreaterOrEqual(t, int(r.Stats().Completed), 600-2)
	})
}

package pool_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

const responsesURL = "https://a.test/v1/responses"

// keepsState makes responses named for its host, and knows no others.
func keepsState(s sent) (*http.Response, error) {
	own := "resp_" + s.URL.Host
	if asked := s.URL.Path + s.body; strings.Contains(asked, "resp_") && !strings.Contains(asked, own) {
		return reply(404, `{"error":{"message":"Not found at `+s.URL.Host+`."}}`)
	}
	return reply(200, `{"id":"`+own+`"}`)
}

func following(id string) string { return `{"model":"m","previous_response_id":"` + id + `"}` }

func TestCallThatNamesStateGoesToItsHolder(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("abc"), Routing: pool.RoundRobin}
	run(t, cfg, keepsState, func(t *testing.T, r *rig) {
		r.postTo(responsesURL, hello)
		r.postTo(responsesURL, hello)
		cfg.Endpoints[1].Model = "new"
		r.reconfigure(cfg)

		r.postTo(responsesURL, following("resp_b.test"))
		get, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, responsesURL+"/resp_b.test", nil)
		do(r, get)

		assert.Equal(t, "abbb", r.hosts())
		assert.Equal(t, "Bearer key-b", r.sends()[3].Header.Get("Authorization"))
	})
}

func TestStateThatWasNeverSeenIsLookedForOnce(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("abc")}, keepsState, func(t *testing.T, r *rig) {
		for range 2 {
			assert.Equal(t, 200, r.postTo(responsesURL, following("resp_c.test")).status)
		}
		assert.Equal(t, "abcc", r.hosts())

		for range 10 {
			assert.Contains(t, r.postTo(responsesURL, following("resp_gone")).body, "Not found at a.test")
		}
		assert.Empty(t, r.eventsOf(pool.EndpointDown))
	})
}

func TestCallThatNamesStateDoesNotFailOver(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(toHost("a.test"), always(503, broken)), func(t *testing.T, r *rig) {
		assert.Equal(t, 503, r.postTo(responsesURL, following("resp_1")).status)
		assert.Equal(t, "aaaa", r.hosts())
	})
}

// about returns a turn of a conversation on a document of some 10,000 tokens.
func about(document, turn int) string {
	text := fmt.Sprint(document, strings.Repeat(" All work and no play.", 2000))
	return fmt.Sprintf(`{"model":"m","messages":[{"role":"user","content":%q},{"role":"user","content":"%d"}]}`, text, turn)
}

func TestConversationStaysWhereItsPromptIsCached(t *testing.T) {
	keyed := func(conversation, _ int) string {
		return fmt.Sprintf(`{"prompt_cache_key":"%d",%s`, conversation, hello[1:])
	}
	for _, body := range []func(int, int) string{about, keyed} {
		for routing, want := range map[pool.Routing]string{pool.Soonest: "abaabaaba", pool.RoundRobin: "ababababa"} {
			run(t, pool.Config{Endpoints: endpoints("ab"), Routing: routing}, okAfter(time.Second), func(t *testing.T, r *rig) {
				for i := range 9 {
					r.postBody(body(i%3, i))
				}
				assert.Equal(t, want, r.hosts())
			})
		}
	}
}

func TestCacheIsWaitedForOnlyWhileThatCostsLessThanAMiss(t *testing.T) {
	for gap, want := range map[float64]string{0.5: "aa", 5: "ab"} {
		run(t, pool.Config{Endpoints: endpoints("ab"), MaxQPS: 1 / gap}, okAfter(0), func(t *testing.T, r *rig) {
			r.postBody(about(0, 0))
			r.postBody(about(0, 1))
			assert.Equal(t, want, r.hosts())
			assert.LessOrEqual(t, r.now(), time.Second)
		})
	}
}

func TestPromptThatAllCallsShareIsSpread(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("abc")}, okAfter(10*time.Second), func(t *testing.T, r *rig) {
		every(time.Second, 90, func(i int) { r.postBody(about(0, i)) })
		for _, host := range "abc" {
			assert.InDelta(t, 30, strings.Count(r.hosts(), string(host)), 4)
		}
	})
}

func TestTiesKeepNoCallFromAPrimaryThatHasComeBack(t *testing.T) {
	down := func(s sent) bool { return s.URL.Host == "a.test" && s.at < 10*time.Minute }
	for _, call := range []func(*rig, int){
		func(r *rig, i int) { r.postBody(about(0, i)) },
		func(r *rig, i int) { r.postIn(pool.WithSession(r.t.Context(), fmt.Sprint(i))) },
	} {
		run(t, pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}, when(down, always(503, broken)), func(t *testing.T, r *rig) {
			every(10*time.Second, 72, func(i int) { call(r, i) })
			assert.True(t, strings.HasSuffix(r.hosts(), "aaa"), r.hosts())
		})
	}
}

func TestCallsOfASessionWaitForItsEndpoint(t *testing.T) {
	for _, routing := range []pool.Routing{pool.Soonest, pool.RoundRobin, pool.Fallback} {
		run(t, pool.Config{Endpoints: endpoints("ab"), ConcurrencyLimit: 1, Routing: routing}, okAfter(time.Minute), func(t *testing.T, r *rig) {
			for i := range 20 {
				session := fmt.Sprint(i % 4)
				r.begin(func() { do(r, newPost(pool.WithSession(t.Context(), session), chatURL+"?"+session, hello)) })
			}
			r.wg.Wait()
			places := map[string]bool{}
			for _, s := range r.sends() {
				places[s.URL.RawQuery+s.URL.Host] = true
			}
			assert.Len(t, places, 4, routing)
			assert.Equal(t, 10*time.Minute, r.now(), routing)
		})
	}
}

func TestSessionMovesForGoodWhenItsEndpointFails(t *testing.T) {
	second := func(s sent) bool { return s.n == 1 }
	for _, failure := range []script{always(503, broken), always(429, tooFast, "Retry-After", "60")} {
		run(t, pool.Config{Endpoints: endpoints("ab")}, when(second, failure), func(t *testing.T, r *rig) {
			for range 4 {
				assert.Zero(t, r.postIn(pool.WithSession(t.Context(), "s")).info.Waited)
				time.Sleep(time.Minute)
			}
			assert.Equal(t, "aabbb", r.hosts())
		})
	}
}

func TestSessionLeavesAnEndpointThatKeepsRefusing(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(toHost("a.test"), always(429, tooFast, "Retry-After", "1")), func(t *testing.T, r *rig) {
		assert.Equal(t, 200, r.postIn(pool.WithSession(t.Context(), "s")).status)
		assert.LessOrEqual(t, r.now(), 10*time.Second)
	})
}

func TestSessionsThatQueuedInAnOutageShareOutAfterIt(t *testing.T) {
	down := func(s sent) bool { return s.URL.Host == "a.test" && s.at < 30*time.Second }
	run(t, pool.Config{Endpoints: endpoints("ab"), ConcurrencyLimit: 2}, either(down, delayed(roundTrip, always(503, broken)), okAfter(10*time.Second)), func(t *testing.T, r *rig) {
		every(time.Millisecond, 100, func(i int) { assert.Equal(t, 200, r.postIn(pool.WithSession(t.Context(), fmt.Sprint(i))).status) })
		assert.Less(t, r.now(), 330*time.Second, "one endpoint alone takes 500 s")
	})
}

func TestEmbeddingThatCannotFollowASessionDoesNotMoveIt(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("ab")}
	cfg.Endpoints[0].Model = "local"
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		session := pool.WithSession(t.Context(), "s")
		for _, url := range []string{chatURL, "https://a.test/v1/embeddings", chatURL} {
			do(r, newPost(session, url, hello))
		}
		assert.Equal(t, "aba", r.hosts())
	})
}

func TestUploadGoesWhereItsSessionIs(t *testing.T) {
	run(t, pool.Config{Endpoints: endpoints("ab")}, okAfter(0), func(t *testing.T, r *rig) {
		session := pool.WithSession(t.Context(), "s")
		r.post()
		r.postIn(session)
		do(r, newPost(session, "https://a.test/v1/files", "data"))
		r.postTo("https://a.test/v1/files", "data")
		assert.Equal(t, "abba", r.hosts())
	})
}

func TestSessionCostsNoCallItsBounds(t *testing.T) {
	for _, bound := range []func(context.Context) (context.Context, func()){
		func(ctx context.Context) (context.Context, func()) {
			return pool.WithMaxQueueTime(ctx, pool.NoWait), func() {}
		},
		func(ctx context.Context) (context.Context, func()) { return context.WithTimeout(ctx, 20*time.Second) },
	} {
		run(t, pool.Config{Endpoints: endpoints("ab"), ConcurrencyLimit: 1}, when(firstN(1), okAfter(time.Minute)), func(t *testing.T, r *rig) {
			session := pool.WithSession(t.Context(), "s")
			r.begin(func() { r.postIn(session) })
			ctx, cancel := bound(session)
			defer cancel()

			require.Equal(t, 200, r.postIn(ctx).status)
			assert.Less(t, r.now(), 6*time.Second)
		})
	}
}

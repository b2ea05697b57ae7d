package pool_test

import (
	"io"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

const (
	opening    = "event: message_start\ndata: {\"type\":\"message_start\"}\n\n"
	word       = "data: {\"choices\":[{\"delta\":{\"content\":\"{\\\"error\\\":\\\"rate limit\\\"}\"}}]}\n\n"
	overloaded = "event: error\ndata: {\"type\":\"error\",\"error\":{\"type\":\"overloaded_error\"}}\n\n"
)

func TestStreamPassesThroughAsItArrives(t *testing.T) {
	run(t, pool.Config{}, streamOf(10*time.Second, word, word, word), func(t *testing.T, r *rig) {
		resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
		require.NoError(t, err)
		defer resp.Body.Close()
		for i := range 3 {
			buf := make([]byte, len(word))
			_, err := io.ReadFull(resp.Body, buf)
			require.NoError(t, err)
			assert.Equal(t, word, string(buf))
			assert.Equal(t, time.Duration(i)*10*time.Second, r.now())
		}
		assert.Len(t, r.sends(), 1, "a model's words are no error")
	})
}

func TestErrorThatOpensA200IsRetriedUnseen(t *testing.T) {
	for _, bad := range []script{streamOf(time.Second, opening, overloaded), streamOf(0, opening, cut), always(200, `{"error":{"code":429,"message":"Slow down"}}`)} {
		run(t, pool.Config{}, when(firstN(1), bad), func(t *testing.T, r *rig) {
			assert.Equal(t, answer, r.post().body)
		})
	}
	run(t, pool.Config{}, streamOf(0, opening, overloaded), func(t *testing.T, r *rig) {
		assert.Equal(t, opening+overloaded, r.post().body, "the last is handed back")
		assert.Len(t, r.sends(), 4)
	})
}

func TestErrorInAStoredObjectIsNotTheCalls(t *testing.T) {
	run(t, pool.Config{}, always(200, `{"error":{"code":"server_error"}}`), func(t *testing.T, r *rig) {
		resp, err := r.Client().Get("https://a.test/v1/responses/1")
		require.NoError(t, err)
		assert.NoError(t, resp.Body.Close())
		assert.Len(t, r.sends(), 1)
	})
}

func TestLateErrorIsPassedOnAndCountsAgainstTheLane(t *testing.T) {
	for _, last := range []string{overloaded, cut} {
		run(t, pool.Config{}, streamOf(0, word, last), func(t *testing.T, r *rig) {
			for range 5 {
				assert.True(t, strings.HasPrefix(r.post().body, word))
			}
			assert.Len(t, r.sends(), 5)
			assert.Equal(t, pool.Down, r.Stats().Lanes[0].Health)
			assert.EqualValues(t, 5, r.Stats().Failed)
		})
	}
}

func TestStreamIsHandedOverWithItsFirstContentAndLosesNothing(t *testing.T) {
	parts := append(slices.Repeat([]string{": keep-alive\n\n"}, 5), word)
	run(t, pool.Config{}, streamOf(2*time.Second, parts...), func(t *testing.T, r *rig) {
		resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
		require.NoError(t, err)
		assert.Equal(t, 10*time.Second, r.now())
		body, err := io.ReadAll(resp.Body)
		require.NoError(t, err)
		assert.Equal(t, strings.Join(parts, ""), string(body))
	})
}

type endless string

func (e endless) Read(p []byte) (n int, _ error) {
	// It doubles what it has, since the race detector charges for each copy.
	for n = copy(p, e); n < len(p); {
		n += copy(p[n:], p[:n])
	}
	return n, nil
}

func TestHostileProviderNeitherHangsNorGrowsThePool(t *testing.T) {
	with := func(status int, kind string, body endless, header ...string) script {
		return func(sent) (*http.Response, error) {
			resp, _ := reply(status, "", append(header, "Content-Type", kind)...)
			resp.Body, resp.ContentLength = io.NopCloser(body), -1
			return resp, nil
		}
	}
	var absurd []string
	for i := range 2000 {
		absurd = append(absurd, "X-Ratelimit-Remaining-Tokens-"+strings.Repeat("a", 1+i%40)+string(rune('a'+i/80)), "0")
	}
	cases := map[string]script{
		"endless error":       with(500, "text/plain", "x"),
		"endless line":        with(200, "text/event-stream", "data: x"),
		"endless keep-alives": with(200, "text/event-stream", ":\n"),
		"deep JSON":           with(200, "application/json", `{"error":[`),
		"deep error":          with(400, "application/json", `[{"a":`),
		"absurd headers":      with(200, "application/json", " ", absurd...),
		"absurd figures":      with(200, "application/json", " ", "X-Ratelimit-Limit-Requests", "1", "X-Ratelimit-Remaining-Requests", "0", "X-Ratelimit-Reset-Requests", "87000h"),
		"stalled error": func(s sent) (*http.Response, error) {
			resp, _ := streamOf(time.Hour, "{", "}")(s)
			resp.StatusCode = 503
			return resp, nil
		},
	}
	for name, s := range short.Sample(t, cases, "endless line", "deep JSON", "deep error", "stalled error") {
		t.Run(name, func(t *testing.T) {
			run(t, pool.Config{}, s, func(t *testing.T, r *rig) {
				for range 2 {
					base := liveHeap()
					resp, err := r.RoundTrip(newPost(t.Context(), chatURL, hello))
					require.NoError(t, err)
					if name != "stalled error" {
						_, err = io.CopyN(io.Discard, resp.Body, 8<<20)
						require.NoError(t, err)
					}
					assert.Less(t, liveHeap()-base, int64(7<<20))
					require.NoError(t, resp.Body.Close())
				}
				assert.Less(t, r.now(), 2*time.Minute)
			})
		})
	}
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestAReplyThatDiesBeforeItsContentIsRetried(t *testing.T) {
	long := func(s sent) (*http.Response, error) {
		resp, err := streamOf(0, cut)(s)
		resp.Header.Set("Content-Type", "application/json")
		resp.ContentLength = 10_000
		return resp, err
	}
	for name, bad := range map[string]script{"timed out": streamOf(time.Hour, ": waiting\n\n"), "long and cut": long} {
		run(t, pool.Config{Retry: retry.Policy{AttemptTimeout: time.Second}}, when(firstN(1), bad), func(t *testing.T, r *rig) {
			require.Equal(t, answer, r.post().body, name)
		})
	}
}

type panicky struct{}

func (panicky) Read([]byte) (int, error) { panic("broken body") }

func TestAPanicInABodyReachesTheCaller(t *testing.T) {
	run(t, pool.Config{}, func(sent) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, ContentLength: -1, Body: io.NopCloser(panicky{})}, nil
	}, func(t *testing.T, r *rig) {
		require.PanicsWithValue(t, "broken body", func() { r.post() })
	})
}

func TestOddUsageDoesNotShutThePool(t *testing.T) {
	run(t, pool.Config{TotalTPM: 100_000}, when(firstN(1), always(200, `{"choices":[{}],"usage":{"prompt_tokens":999999999}}`)), func(t *testing.T, r *rig) {
		r.post()
		require.Equal(t, 200, r.postBody(strings.Replace(hello, "hello", strings.Repeat("word ", 30_000), 1)).status)
		require.Less(t, r.now(), 6*time.Minute)
	})
}

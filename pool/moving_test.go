package pool_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool"
)

// postTo makes a call with more headers, given as names and values in turn.
func (r *rig) postTo(url, body string, header ...string) outcome {
	req := newPost(r.t.Context(), url, body)
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	return do(r, req)
}

// hosts returns the first letter of the host of each send.
func (r *rig) hosts() (letters string) {
	for _, s := range r.sends() {
		letters += s.URL.Host[:1]
	}
	return letters
}

func TestSecretsGoOnlyToTheOriginThatWasAddressed(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("aab"), Routing: pool.Fallback, SecretHeaders: []string{"X-Door"}}
	cfg.Endpoints[1].APIKey = "second"
	cfg.Endpoints[2].Headers = map[string]string{"X-Own-Token": "its own"}
	run(t, cfg, when(toHost("a.test"), always(503, broken)), func(t *testing.T, r *rig) {
		require.Equal(t, 200, r.postTo(chatURL+"?token=abc&alt=sse", hello, "Helicone-Auth", "x", "X-Door", "x", "X-Team", "x").status)

		require.Equal(t, "aab", r.hosts())
		assert.Equal(t, "x", r.sends()[1].Header.Get("Helicone-Auth"))
		moved := r.sends()[2]
		assert.Equal(t, "alt=sse", moved.URL.RawQuery)
		assert.Equal(t, http.Header{
			"Authorization": {"Bearer key-b"}, "Content-Type": {"application/json"}, "X-Own-Token": {"its own"}, "X-Team": {"x"},
		}, moved.Header)
	})
}

func failingWith(err error) script { return func(sent) (*http.Response, error) { return nil, err } }

func TestCallThatCreatesIsSentAgainOnlyIfThatIsSafe(t *testing.T) {
	const batches = "https://a.test/v1/batches"
	lost := failingWith(io.ErrUnexpectedEOF)
	for name, tc := range map[string]struct {
		url, body string
		failure   script
		header    []string
		sends     int
	}{
		"lost reply":       {batches, `{}`, lost, nil, 1},
		"504":              {batches, `{}`, always(504, `{}`), nil, 1},
		"reset by a proxy": {batches, `{}`, always(503, `reset reason: connection termination`), nil, 1},
		"video":            {"https://a.test/v1/videos", `{"prompt":"a cat"}`, lost, nil, 1},
		"background":       {"https://a.test/v1/responses", `{"background":true}`, lost, nil, 1},
		"conversation":     {"https://a.test/v1/responses", `{"conversation":"c"}`, lost, nil, 1},
		"unknown":          {"https://a.test/v1/novelty", `{"name":"n"}`, lost, nil, 1},
		"image":            {"https://a.test/v1/images/generations", `{"background":"transparent"}`, lost, nil, 2},
		"429":              {batches, `{}`, always(429, tooFast), nil, 2},
		"503":              {batches, `{}`, always(503, broken), nil, 2},
		"no connection":    {batches, `{}`, failingWith(&net.OpError{Op: "dial", Err: io.EOF}), nil, 2},
		"idempotency key":  {batches, `{}`, lost, []string{"Idempotency-Key", "1"}, 2},
		"AWS's token":      {"https://a.test/async-invoke", `{"clientRequestToken":"1"}`, lost, nil, 2},
		"cancel":           {batches + "/b1/cancel", `{}`, lost, nil, 2},
		"unknown chat":     {"https://a.test/ai/run/m", hello, lost, nil, 2},
		"follow-up":        {"https://a.test/v1/responses", `{"previous_response_id":"r","background":false}`, lost, nil, 2},
	} {
		run(t, pool.Config{}, when(firstN(1), tc.failure), func(t *testing.T, r *rig) {
			r.postTo(tc.url, tc.body, tc.header...)
			assert.Len(t, r.sends(), tc.sends, name)
		})
	}
}

func TestSDKsOwnRetryCreatesNothingMore(t *testing.T) {
	run(t, pool.Config{}, when(firstN(1), failingWith(io.ErrUnexpectedEOF)), func(t *testing.T, r *rig) {
		create := func(body, try string) outcome {
			return r.postTo("https://a.test/v1/batches", body, "X-Stainless-Retry-Count", try)
		}
		require.Error(t, create(`{"n":1}`, "0").err)
		require.Equal(t, 200, create(`{"n":2}`, "0").status)

		require.ErrorIs(t, create(`{"n":1}`, "1").err, io.ErrUnexpectedEOF)
		assert.Equal(t, 200, create(`{"n":1}`, "0").status, "the caller's own choice")
		assert.Len(t, r.sends(), 3)
	})
}

func TestEmbeddingsKeepTheirModel(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("abcd"), Routing: pool.RoundRobin}
	cfg.Endpoints[0].Model = "local"
	cfg.Endpoints[2].Model = "nomic-embed-text"
	cfg.Endpoints[3].Models = map[string]pool.Model{"small": {Name: "my-small"}}
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		for range 4 {
			r.postTo("https://a.test/v1/embeddings", `{"model":"small","input":"hi"}`)
		}
		assert.Equal(t, "bdbd", r.hosts())
		assert.JSONEq(t, `{"model":"my-small","input":"hi"}`, r.sends()[1].body)
	})
}

func TestListedModelIsRenamedWhereverACallNamesIt(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("a")}
	cfg.Endpoints[0].Models = map[string]pool.Model{"old": {Name: "new"}}
	for path, body := range map[string]string{
		"/models/old:batchEmbedContents":   `{"requests":[{"model":"models/old"},{"model":"models/old"}]}`,
		"/models/old:batchGenerateContent": `{}`,
		"/cachedContents":                  `{"model":"projects/p/models/old"}`,
		"/tokenize":                        `{"model":"old"}`,
		"/videos":                          `{"model":"old"}`,

		"/publishers/anthropic/models/count-tokens:rawPredict": `{"model":"old"}`,
	} {
		run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
			require.NoError(t, r.postTo("https://a.test/v1"+path, body).err)
			assert.Equal(t, strings.ReplaceAll("/v1"+path+body, "old", "new"), r.sends()[0].URL.Path+r.sends()[0].body)
		})
	}
}

func TestWaitingCallsKeepTheirSecretsThroughAReconfigure(t *testing.T) {
	cfg := pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", RPM: 1}}}
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		r.post()
		r.begin(func() { r.postTo("/chat/completions", hello, "X-Door", "open") })
		r.reconfigure(pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://b.test/v1"}}, SecretHeaders: []string{"X-Door"}})

		require.Equal(t, "ab", r.hosts())
		assert.Equal(t, http.Header{"Content-Type": {"application/json"}}, r.sends()[1].Header)
	})
}

func TestTransportThatDoesNotSignSendsOneStaleSignatureAtMost(t *testing.T) {
	var sends atomic.Int32
	cfg := pool.Config{Endpoints: endpoints("a"), MaxQPS: 1.0 / 400}
	cfg.Endpoints[0].Transport = transportFunc(func(*http.Request) (*http.Response, error) {
		if sends.Add(1) == 1 {
			return ok()
		}
		return reply(403, `{"message":"Signature expired: it is now too late."}`, "X-Amzn-Errortype", "InvalidSignatureException")
	})
	run(t, cfg, nil, func(t *testing.T, r *rig) {
		r.postSigned("0", "1")
		for i := range 3 {
			r.begin(func() { assert.ErrorIs(t, r.postSigned(fmt.Sprint(1+i), "1").err, pool.ErrBusy) })
		}
		r.wg.Wait()
		assert.EqualValues(t, 2, sends.Load())
		assert.Equal(t, pool.Healthy, r.Stats().Lanes[0].Health)
	})
}

func TestModelThatNobodyServesIsAnErrorThatNamesIt(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("a")}
	cfg.Endpoints[0].Models = map[string]pool.Model{"other": {}}
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		require.EqualError(t, r.post().err, `pool: no endpoint lists the model "m" in its Models`)
		assert.Equal(t, 200, r.postTo("https://a.test/v1/files", hello).status)
	})
}

func TestLimitsOfAModelHoldAndDelayNoOther(t *testing.T) {
	for reason, m := range map[string]pool.Model{
		"concurrency_limit": {ConcurrencyLimit: 1}, "max_qps": {MaxQPS: 0.1}, "rpm": {RPM: 1}, "tpm": {TPM: 30},
	} {
		cfg := pool.Config{Endpoints: []pool.Endpoint{{BaseURL: "https://a.test/v1", Models: map[string]pool.Model{"m": m, "*": {}}}}}
		cfg.MaxQueueTime = pool.NoWait
		run(t, cfg, okAfter(time.Second), func(t *testing.T, r *rig) {
			r.begin(func() { r.post() })
			r.reconfigure(cfg)

			var busy *pool.BusyError
			require.ErrorAs(t, r.postTo(chatURL, hello, "Authorization", "Bearer another").err, &busy)
			assert.Equal(t, reason, busy.Limit)
			assert.Equal(t, 200, r.postBody(`{"model":"other"}`).status)
		})
	}
}

func TestDoIsToldTheEndpointsNameForItsModel(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("a")}
	cfg.Endpoints[0].Models = map[string]pool.Model{"m": {Name: "mine"}}
	run(t, cfg, nil, func(t *testing.T, r *rig) {
		assert.NoError(t, r.Do(t.Context(), pool.Call{Model: "m"}, func(_ context.Context, e pool.Endpoint) (pool.Reply, error) {
			assert.Equal(t, "mine", e.Model)
			return pool.Reply{}, nil
		}))
	})
}

func TestPromptTooLongForTheFallbackGoesBack(t *testing.T) {
	tooLong := always(400, `{"error":{"message":"This model's maximum context length is 8192 tokens."}}`)
	cfg := pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}
	run(t, cfg, either(toHost("b.test"), tooLong, when(firstN(1), always(429, tooFast, "Retry-After", "2"))), func(t *testing.T, r *rig) {
		assert.Equal(t, 200, r.post().status)
		assert.Equal(t, "aba", r.hosts())
	})
	run(t, cfg, tooLong, func(t *testing.T, r *rig) {
		assert.Equal(t, 400, r.post().status)
		assert.Equal(t, "a", r.hosts(), "the same model would take no more")
	})
}

func TestAzureAndOpenAIFailOverToEachOther(t *testing.T) {
	const classic = "https://a.test/openai/deployments/m/chat/completions?api-version=1"
	cfg := pool.Config{Endpoints: endpoints("ab"), Routing: pool.Fallback}
	cfg.Endpoints[0].BaseURL = "https://a.test/openai?api-version=1"
	run(t, cfg, when(firstN(1), always(503, broken)), func(t *testing.T, r *rig) {
		r.postTo(classic, `{}`, "Api-Key", "mine")
		r.postTo("https://b.test/v1/chat/completions", hello)

		require.Equal(t, "aba", r.hosts())
		toOpenAI, toAzure := r.sends()[1], r.sends()[2]
		assert.Equal(t, "https://b.test/v1/chat/completions", toOpenAI.URL.String())
		assert.Equal(t, "Bearer key-b", toOpenAI.Header.Get("Authorization"))
		assert.JSONEq(t, `{"model":"m"}`, toOpenAI.body)
		assert.Equal(t, classic, toAzure.URL.String())
		assert.Equal(t, "key-a", toAzure.Header.Get("Api-Key"))
	})
}

const converse = "https://a.test/v1/model/m/converse"

// postSigned makes a call as AWS's SDK would.
func (r *rig) postSigned(id, attempt string) outcome {
	return r.postTo(converse, hello, "Authorization", "AWS4-HMAC-SHA256 Credential=AKID/x, Signature=0",
		"X-Amz-Date", time.Now().UTC().Format("20060102T150405Z"), "Amz-Sdk-Invocation-Id", id, "Amz-Sdk-Request", "attempt="+attempt+"; max=3")
}

func TestSignedCallIsSentAsItIsOrNotAtAll(t *testing.T) {
	cfg := pool.Config{Endpoints: endpoints("ab"), MaxQPS: 1.0 / 400}
	cfg.Endpoints[0].Model = "other"
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		r.postSigned("1", "1")
		var busy *pool.BusyError
		require.ErrorAs(t, r.postSigned("2", "1").err, &busy)
		assert.Equal(t, "signature", busy.Limit)
		assert.Equal(t, 270*time.Second, r.now())

		assert.Equal(t, 200, r.postSigned("2", "2").status)
		assert.Equal(t, converse, r.sends()[1].URL.String())
		assert.Equal(t, hello, r.sends()[1].body)
	})
}

func TestAWSsOwnRetriesGetTheLastReplyAgain(t *testing.T) {
	run(t, pool.Config{}, always(500, broken), func(t *testing.T, r *rig) {
		for _, attempt := range []string{"1", "2", "3"} {
			assert.Equal(t, broken, r.postSigned("1", attempt).body)
		}
		assert.Len(t, r.sends(), 4)
	})
}

func TestEndpointsTransportRunsAfterTheWait(t *testing.T) {
	var mu sync.Mutex
	var seen []string
	cfg := pool.Config{Endpoints: endpoints("ab"), MaxQPS: 1.0 / 400, Routing: pool.Fallback}
	cfg.Endpoints[1].APIKey = ""
	cfg.Endpoints[1].Transport = transportFunc(func(req *http.Request) (*http.Response, error) {
		mu.Lock()
		defer mu.Unlock()
		seen = append(seen, req.Header.Get("Authorization")+req.Header.Get("X-Amz-Date")+req.URL.String())
		return ok()
	})
	run(t, cfg, okAfter(0), func(t *testing.T, r *rig) {
		for i := range 3 {
			assert.Equal(t, 200, r.postSigned(strings.Repeat("1", i), "1").status)
		}
		assert.Equal(t, []string{"https://b.test/v1/model/m/converse", "https://b.test/v1/model/m/converse"}, seen)
		assert.Equal(t, 400*time.Second, r.now())
	})
}

package wire_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// giveUp makes an attempt at each of some servers, and returns what the caller then gets.
func giveUp(repeats *wire.Repeats, req *http.Request, servers ...server) (*http.Response, error) {
	var x wire.Exchange
	defer x.Close()
	var r wire.Result
	if x.Open(req, new(wire.Settings), repeats, new(wire.Description)) == nil {
		for _, s := range servers {
			x.Send(req.Context(), nil, s, wire.Aim{})
			r = x.Judge()
			x.Discard()
		}
	}
	return x.GiveUp(wire.Outcome{Result: &r, Searched: len(servers) > 1})
}

func TestSDKsRetryEndsAsItsCallDidForAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var repeats wire.Repeats
		status := func(id, attempt string, next int) int {
			req := post(chatURL, prompt, "Amz-Sdk-Invocation-Id", id, "Amz-Sdk-Request", "attempt="+attempt+"; max=3")
			resp, err := giveUp(&repeats, req, serving(reply(next, "{}")))
			require.NoError(t, err)
			assert.Equal(t, "{}", readAll(t, resp.Body))
			return resp.StatusCode
		}
		assert.Equal(t, 500, status("one", "1", 500))
		assert.Equal(t, 500, status("one", "2", 502))
		assert.Equal(t, 401, status("two", "2", 401))
		assert.Equal(t, 503, status("two", "3", 503), "the SDK may have mended its key")
		time.Sleep(time.Minute + 1)
		assert.Equal(t, 504, status("one", "3", 504))
	})
}

func TestSearchInVainEndsWithTheFirstNotFound(t *testing.T) {
	for status, want := range map[int]string{404: "first", 401: "first", 400: "second", 503: "second"} {
		resp, err := giveUp(nil, get(responsesURL+"/r"), serving(reply(404, "first")), serving(reply(status, "second")))

		require.NoError(t, err)
		assert.Equal(t, want, readAll(t, resp.Body), status)
	}
}

func TestFailureIsTheLastIfItMayHaveCreatedSomething(t *testing.T) {
	const batches = "https://home.test/v1/batches"
	for name, tc := range map[string]struct {
		req    *http.Request
		server server
		last   bool
	}{
		"lost":       {post(batches, "{}"), failing(errReset), true},
		"refused":    {post(batches, "{}"), serving(reply(429, "{}")), false},
		"idempotent": {post(batches, "{}", "Idempotency-Key", "1"), failing(errReset), false},
		"read":       {get(batches), failing(errReset), false},
		"job":        {post(responsesURL, background), serving(reply(502, "{}")), true},
		"answer":     {post("https://home.test/novelty", prompt), failing(errReset), false},
	} {
		assert.Equal(t, tc.last, try(t, tc.req, tc.server, wire.Aim{}).result.Last, name)
	}
}

func gzipped(text string) string {
	var packed bytes.Buffer
	z := gzip.NewWriter(&packed)
	_, _ = io.WriteString(z, text)
	_ = z.Close()
	return packed.String()
}

func TestCompressedReplyIsReadAndPassedOnAsItIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		x := chat(t, reply(200, gzipped(answer), "Content-Encoding", "gzip"))
		assert.Equal(t, gzipped(answer), readAll(t, x.deliver().Body))
		assert.Equal(t, tokens.Usage{Input: 7, Output: 2}, x.ends[0].Usage)

		assert.Equal(t, retry.Overloaded, chat(t, reply(200, gzipped(overloaded), "Content-Encoding", "gzip")).result.Class)
		assert.True(t, chat(t, reply(400, gzipped(`{"error":"prompt is too long"}`), "Content-Encoding", "gzip")).result.TooLong)
	})
}

func TestUsageInHeadersStandsInForTheBodys(t *testing.T) {
	x := chat(t, reply(200, `{}`, "X-Amzn-Bedrock-Input-Token-Count", "7", "X-Amzn-Bedrock-Output-Token-Count", "2"))
	readAll(t, x.deliver().Body)
	assert.Equal(t, tokens.Usage{Input: 7, Output: 2}, x.ends[0].Usage)
}

func TestIDInAReplyLeadsAPathThatNamesItToItsHolder(t *testing.T) {
	s := &wire.Settings{Holders: new(affinity.Holders)}
	var create, fetch wire.Request
	var d wire.Description
	require.NoError(t, create.Read(post(responsesURL, prompt), s, &d))
	var x exchange
	x.Send(t.Context(), nil, serving(reply(200, `{"id":"resp_1"}`)), &create, toward(wire.Target{Place: 5}))
	x.Judge(nil)

	require.NoError(t, fetch.Read(get(responsesURL+"/resp_1/input_items"), s, &d))
	assert.False(t, d.Pinned)
	assert.EqualValues(t, 5, s.Holders.Find(d.Marks.State...))
}

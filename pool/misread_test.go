package pool_test

import (
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
)

const (
	noImages  = `{"error":{"code":500,"message":"image input is not supported"}}`
	withImage = `{"model":"m","messages":[{"content":[{"image_url":"https://x.test/a.png"}]}]}`
)

func TestFaultThatComesAsA500IsSentOnceToEachEndpoint(t *testing.T) {
	for letters, sends := range map[string]int{"a": 1, "abc": 3} {
		run(t, pool.Config{Endpoints: endpoints(letters)}, always(500, noImages), func(t *testing.T, r *rig) {
			assert.Equal(t, noImages, r.postBody(withImage).body)
			assert.Len(t, r.sends(), sends)
		})
	}
}

func TestWhatOneServerLacksGoesToAnother(t *testing.T) {
	blind := func(s sent) bool { return s.URL.Host == "a.test" && strings.Contains(s.body, "image_url") }
	run(t, pool.Config{Endpoints: endpoints("ab")}, when(blind, always(500, noImages)), func(t *testing.T, r *rig) {
		for range 20 {
			assert.Equal(t, answer, r.postBody(withImage).body)
			r.post()
			r.post()
		}
		assert.Greater(t, len(r.sendsTo("a.test")), 20, "it still takes text")
	})
}

var zeroLimit = []string{"X-Ratelimit-Limit-Requests", "0", "X-Ratelimit-Remaining-Requests", "0"}

func TestLimitOfZeroIsNotWaitedFor(t *testing.T) {
	run(t, pool.Config{}, always(429, "{}", zeroLimit...), func(t *testing.T, r *rig) {
		assert.Equal(t, 100, r.postAll(100))
		assert.Less(t, r.now(), time.Minute)
	})
}

func TestLimitOfZeroMeansNothingWhereCallsPass(t *testing.T) {
	var inFlight atomic.Int64
	fourSlots := func(sent) (*http.Response, error) {
		defer inFlight.Add(-1)
		if inFlight.Add(1) > 4 {
			return reply(429, "{}", zeroLimit...)
		}
		<-after(time.Second)
		return reply(200, answer, zeroLimit...)
	}
	run(t, pool.Config{}, fourSlots, func(t *testing.T, r *rig) { assert.Zero(t, r.postAll(100)) })
}

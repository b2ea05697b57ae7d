package affinity_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/affinity"
)

const east, west affinity.Place = 1 << 20, 1 << 40

func read(body string) *affinity.Marks { return new(affinity.Read("", "m", []byte(body))) }

func Example() {
	var holders affinity.Holders
	finder := affinity.Finder{Holders: &holders, Place: west, All: true}
	fmt.Fprint(&finder, `{"id":"resp_1","output":[]}`)

	fmt.Println(holders.Find(read(`{"previous_response_id":"resp_1"}`).State...) == west)
	// Output: true
}

func TestStateInAReplyIsFoundFromTheRequestThatNamesIt(t *testing.T) {
	long, sealed := "resp_"+strings.Repeat("x", 600), "gAAAA/"+strings.Repeat("y", 2000)
	for reply, request := range map[string]string{
		`{"id": "conv_1"}`:            `{"conversation":{"id":"conv_1"}}`,
		`{"id":"file-1"}`:             `{"input":[{"content":[{"type":"input_file","file_id":"file-1"}]}]}`,
		`{"id":"vs_1"}`:               `{"tools":[{"vector_store_ids":["vs_1"]}]}`,
		`{"container_id":"cntr_1"}`:   `{"tools":[{"container":"cntr_1"}]}`,
		`{"output":[{"id":"msg_1"}]}`: `{"input":[{"id":"msg_1","type":"item_reference"}]}`,
		`{"output":[{"id":"msg_2"}]}`: `{"input":[{ "id": "msg_2" }]}`,
		`{"output":[{"id":"rs_1"}]}`:  `{"input":[{"type":"reasoning","id":"rs_1"}]}`,
		`{"name":"cachedContents/c"}`: `{"cachedContent":"cachedContents\/c"}`,
		`{"file":{"name":"files/f"}}`: `{"contents":[{"fileData":{"fileUri":"https://g.test/v1beta/files/f"}}]}`,
		`{"id":"` + long + `"}`:       `{"previous_response_id":"` + long + `"}`,

		`{"encrypted_content":"` + sealed + `"}`: `{"input":[{"encrypted_content":"` + strings.Replace(sealed, "/", `\/`, 1) + `"}]}`,
	} {
		for _, size := range []int{1, 7, len(reply)} {
			var holders affinity.Holders
			finder := affinity.Finder{Holders: &holders, Place: west, All: true}
			for part := range slices.Chunk([]byte(reply), size) {
				_, _ = finder.Write(part)
			}
			assert.Equal(t, west, holders.Find(read(request).State...), "%.40s in parts of %d", reply, size)
		}
	}
}

func TestOtherIDsAreNoState(t *testing.T) {
	var holders affinity.Holders
	finder := affinity.Finder{Holders: &holders, Place: west}
	fmt.Fprint(&finder, `{"id":"chatcmpl-1","n":{"id":7},"text":"\"id\":\"rs_1\"","input":{"file_id":"f"},"container":{"id":"container_1"}}`)

	assert.Zero(t, holders.Find(affinity.MarkOf("chatcmpl-1"), affinity.MarkOf("rs_1"), affinity.MarkOf("f")))
	assert.Equal(t, west, holders.Find(affinity.MarkOf("container_1")))
	for _, body := range []string{
		`{"previous_response_id":null,"background":false,"messages":[{"tool_calls":[{"id":"call_1"}]}]}`,
		`{"metadata":{"file_id":"f"},"input":[{"id":"mine","content":"hi"}]}`,
		`{"messages":[{"content":[{"type":"tool_use","input":{"file_id":"f"}}]}]}`,
		`{"contents":[{"parts":[{"functionCall":{"args":{"fileName":"f"}}},{"fileData":{"fileUri":"https://video.test/1"}}]}]}`,
	} {
		assert.Zero(t, *read(body), body)
	}
}

func TestEchoDoesNotMoveAHolder(t *testing.T) {
	var holders affinity.Holders
	fmt.Fprint(&affinity.Finder{Holders: &holders, Place: east, All: true}, `{"id":"resp_1"}`)
	fmt.Fprint(&affinity.Finder{Holders: &holders, Place: west, All: true}, `{"id":"resp_2","metadata":{"id":"resp_1"}}`)

	assert.Equal(t, east, holders.Find(affinity.MarkOf("resp_1")))
}

func TestHoldersAreBounded(t *testing.T) {
	var holders affinity.Holders
	for i := range affinity.Mark(200_001) {
		holders.Put(east, 1+i)
	}
	assert.Zero(t, holders.Find(1))
	assert.Equal(t, east, holders.Find(100_001))
}

var document = strings.Repeat("All work and no play. ", 2000)

func TestOpeningIsTheSameHoweverAnSDKWritesIt(t *testing.T) {
	first := read(`{"system":"` + document + `","messages":[{"role":"user","content":"` + document + `"}]}`)
	second := read(`{"max_tokens":5,"messages":[{"role":"user","content":[{"cache_control":{"ttl":"1h"},"type":"text","text":"` + document +
		`"}]},{"role":"assistant","content":"` + document + `"}],"system":"` + document + `"}`)

	assert.Greater(t, len(first.Openings), 10)
	assert.Equal(t, first.Openings, second.Openings[:len(first.Openings)])
	assert.False(t, read(`{"messages":[{"content":"short"}]}`).Cacheable())
}

func TestCacheIsWarmWhereACallWasServedUntilItExpires(t *testing.T) {
	var caches affinity.Caches
	now := time.Now()
	first := read(`{"prompt_cache_key":"k","input":"` + document + `"}`)
	next := read(`{"prompt_cache_key":"k","input":"` + document + document + `"}`)

	caches.Sent(first, east)
	assert.Equal(t, 1, caches.Warmth(now, next, east).InFlight)
	caches.Ended(now, first, east, affinity.Unserved)
	caches.Sent(first, west)
	caches.Ended(now, first, west, affinity.Served)

	assert.Zero(t, caches.Warmth(now, next, east).Tokens)
	assert.InDelta(t, len(document)/4, caches.Warmth(now, next, west).Tokens, float64(len(document))/4/5)
	assert.Equal(t, affinity.Warmth{Key: true, KeyAge: 5 * time.Minute}, caches.Warmth(now.Add(5*time.Minute), next, west))
	assert.False(t, caches.Warmth(now.Add(time.Hour), next, west).Key)
}

package script_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/internal/lab/redistest"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

const hour = 3600e3 // so that nothing lapses on a slow machine

// connect returns a function that runs a request on a new server, and its client.
func connect(t *testing.T) (run func(*script.Request) script.Reply, client *redis.Client) {
	server, err := redistest.Start()
	require.NoError(t, err)
	t.Cleanup(server.Stop)
	client = redis.NewClient(&redis.Options{Addr: server.Addr})
	t.Cleanup(func() { _ = client.Close() })
	return func(req *script.Request) script.Reply {
		reply, err := script.Run(t.Context(), client, "{test}:", req)
		require.NoError(t, err)
		return reply
	}, client
}

// claim returns a process's nth request, for one of two slots.
func claim(n int) *script.Request {
	id := "r1:" + strconv.Itoa(n)
	return &script.Request{
		Serial: id, Process: "r1",
		Rules:  script.Rules{Mark: "r", Lease: hour, Grace: hour, Silence: hour},
		Scopes: []*script.Scope{{ID: "lane"}, {ID: "endpoint"}, {ID: "total", Slots: 2}},
		Claim:  &script.Claim{ID: id, Poll: 100},
	}
}

func TestRequestThatIsRunAgainGetsTheSameReplyAndTakesNothing(t *testing.T) {
	run, _ := connect(t)
	first := run(claim(1))
	assert.False(t, first.Paused())
	assert.Equal(t, first, run(claim(1)))
	assert.NotZero(t, run(claim(2)).Turn)
	assert.Equal(t, &script.Refusal{Scope: 2, Limit: "concurrency_limit", Wait: 100, Whole: 100}, run(claim(3)).Refusal)
}

func TestRequestPastItsDeadlineTakesNothing(t *testing.T) {
	run, _ := connect(t)
	late := claim(2)
	late.Deadline = run(claim(1)).Now - 1
	assert.True(t, run(late).Late)
	assert.NotZero(t, run(claim(3)).Turn)
}

func TestReceiptLastsLittleLongerThanItsRequestCouldRun(t *testing.T) {
	run, client := connect(t)
	req := claim(2)
	req.Deadline = run(claim(1)).Now.Add(10 * time.Minute)
	run(req)
	left := func(serial string) time.Duration { return client.PTTL(t.Context(), "{test}:receipt:"+serial).Val() }
	assert.InDelta(t, 60, left("r1:1").Minutes(), 1, "with no deadline")
	assert.InDelta(t, 10, left("r1:2").Minutes(), 1)
}

func TestProcessThatRedisHasForgottenIsGrantedNothing(t *testing.T) {
	known := claim(8)
	known.Count = 7
	run, _ := connect(t)
	reply := run(known)
	assert.True(t, reply.Lost)
	assert.True(t, reply.Paused())
	assert.Zero(t, reply.Turn)
}

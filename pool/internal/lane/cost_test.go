package lane_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

func TestUnitIsWhatTheLimitCounts(t *testing.T) {
	w := newWorld(lane.Settings{})
	for reason, want := range map[string]gate.Unit{
		"concurrency": gate.Slots, "concurrency_limit": gate.Slots, "total_concurrency_limit": gate.Slots,
		"rpm": gate.Calls, "total_max_qps": gate.Calls, "requests": gate.Calls, "rate": gate.Calls,
		"tpm": gate.Tokens, "total_tpm": gate.Tokens, "tokens": gate.Tokens,
		"input_tokens": gate.InputTokens, "output_tokens": gate.OutputTokens,
		"hold": gate.NoUnit, "down": gate.NoUnit, "ramp": gate.NoUnit, "shared": gate.NoUnit,
	} {
		assert.Equal(t, want, w.small().Unit(w.now, gate.Delay{Reason: reason}), reason)
	}
}

func TestUnitOfASharedLimitIsThatOfTheStoresRefusal(t *testing.T) {
	w := newWorld(shared)
	w.ask(w.small()).Refused(w.now, lane.Refusal{Scope: 2, Wait: time.Second, Limit: "tpm"})

	assert.Equal(t, gate.Tokens, w.small().Unit(w.now, w.delay(w.small(), free)))
}

func TestCallIsChargedAGuessAndThenWhatItUsed(t *testing.T) {
	w := newWorld(lane.Settings{})
	l, d := w.small(), gate.Demand{Input: 100, Output: 900}
	assert.Equal(t, gate.Cost{Calls: 1, Input: 100, Output: 900, Time: time.Second}, l.Cost(d))

	ticket := w.send(l, d)
	w.pass(5 * time.Second)
	assert.Equal(t, gate.Cost{Calls: 1, Input: 90, Output: 7, Time: 5 * time.Second}, ticket.Used(w.now, used(90, 7)))
	assert.Equal(t, gate.Cost{Calls: 1, Input: 100, Output: 900, Time: 5 * time.Second}, ticket.Used(w.now, lane.Bill{}))
	assert.Equal(t, gate.Cost{Calls: 1, Time: 5 * time.Second}, ticket.Used(w.now, lane.Bill{Unbilled: true}))

	w.finish(ticket, lane.Bill{})
	assert.Equal(t, gate.AnswerTimes{Quick: 5 * time.Second, Slow: 6 * time.Second}, l.AnswerTimes(d))
}

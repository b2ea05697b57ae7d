package lane_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

var (
	shared = lane.Settings{Shared: true}

	// oneAsks is the delay of a call while another's question is open.
	oneAsks = loose(gate.Never, "shared")
)

// ask has a call on l ask the store, which has yet to answer.
func (w *world) ask(l *lane.Lane) *lane.Ticket {
	t := w.take(l, free)
	t.Claim()
	return t
}

// Old and new releases find each other in a store by these ids.
func TestClaimNamesItsScopesAlikeInEveryRelease(t *testing.T) {
	account := lane.Limits{Concurrency: 2, MaxQPS: 3, RPM: 4, TPM: 500}
	w := newWorld(lane.Settings{Shared: true, Account: account, Total: lane.Limits{TPM: 900}}, east)

	tokens, scopes := w.take(w.small(), stated(100)).Claim()
	_, atEndpoint := w.take(w.laneAt(0, "small"), free).Claim()

	assert.Equal(t, 100, tokens)
	assert.Equal(t, [3]lane.SharedScope{
		{ID: "f86b9c3838a8a641276f51cc"},
		{ID: "3357b051492be75f6573d756", ConcurrencyLimit: 2, MaxQPS: 3, RPM: 4, TPM: 500},
		{ID: "total", TPM: 900},
	}, scopes)
	assert.Equal(t, "7127d87df05246c14b2d81e5", atEndpoint[1].ID)
}

func TestSharedRatesAreLeftToTheStore(t *testing.T) {
	w := newWorld(lane.Settings{Shared: true, Account: lane.Limits{MaxQPS: 1, RPM: 1, TPM: 100}})

	w.send(w.small(), stated(100))

	assert.Zero(t, w.delay(w.small(), stated(100)))
}

func TestMoreCallsMayAskAsMoreAreGranted(t *testing.T) {
	w := newWorld(shared)
	l := w.small()
	first := w.ask(l)
	assert.Equal(t, oneAsks, w.delay(l, free))

	first.Granted()
	assert.Equal(t, l.Gates(), w.waiters.woken)
	w.ask(l).Granted()

	w.ask(l)
	assert.Zero(t, w.delay(l, free))
	w.ask(l)
	assert.Equal(t, oneAsks, w.delay(l, free))
}

func TestRefusalGoesBackToOneQuestionAtATime(t *testing.T) {
	w := newWorld(shared)
	l := w.small()
	for range 10 {
		w.ask(l).Granted()
	}

	w.ask(l).Refused(w.now, lane.Refusal{Wait: time.Second})
	w.pass(time.Second)
	require.Zero(t, w.delay(l, free))
	w.ask(l)

	assert.Equal(t, oneAsks, w.delay(l, free))
}

func TestNewsOfRoomLetsOneMoreCallAsk(t *testing.T) {
	w := newWorld(shared)
	l := w.small()
	w.ask(l)

	w.Reopen()
	assert.Zero(t, w.delay(l, free))
	w.ask(l)

	assert.Equal(t, oneAsks, w.delay(l, free))
}

func TestImpatientCallAsksWithoutWaitingItsTurn(t *testing.T) {
	w := newWorld(shared)

	w.ask(w.small())

	assert.Zero(t, w.delay(w.small(), gate.Demand{Impatient: true}))
}

func TestRefusalShutsOnlyTheGateThatWasFull(t *testing.T) {
	for scope, shut := range map[int]int{0: 0, 1: 1, 2: 2, -1: 0, 9: 2} {
		w := newWorld(shared)
		l := w.small()

		w.ask(l).Refused(w.now, lane.Refusal{Scope: scope, Wait: time.Second})

		var want, got [3]gate.Delay
		want[shut] = loose(time.Second, "shared")
		for i, g := range l.Gates() {
			got[i] = l.Delay(w.now, g, free)
		}
		assert.Equal(t, want, got, "scope %d", scope)
	}
}

func TestStoreThatTellsNoWaitIsntAskedInALoop(t *testing.T) {
	w := newWorld(shared)

	w.ask(w.small()).Refused(w.now, lane.Refusal{})

	assert.Equal(t, loose(time.Millisecond, "shared"), w.delay(w.small(), free))
}

func TestForecastTellsTheStoresLimitAndItsWholeWait(t *testing.T) {
	for _, tc := range []struct {
		scope int
		limit string
		want  gate.Delay
	}{
		{0, "", loose(time.Second, "shared")},
		{1, "rpm", firm(time.Minute, "rpm")},
		{1, "tpm", loose(time.Minute, "tpm")},
		{2, "tpm", loose(time.Minute, "total_tpm")},
	} {
		w := newWorld(shared)
		l := w.small()

		w.ask(l).Refused(w.now, lane.Refusal{Scope: tc.scope, Wait: time.Second, Limit: tc.limit, RetryAfter: time.Minute})

		assert.Equal(t, tc.want, l.Forecast(w.now, l.Gates()[tc.scope], w.delay(l, free)))
	}
}

func TestReopenEndsARefusalsWait(t *testing.T) {
	w := newWorld(shared)
	l := w.small()
	w.ask(l).Refused(w.now, lane.Refusal{Scope: 1, Wait: time.Minute})
	w.waiters.woken = nil

	w.Reopen()

	assert.Zero(t, w.delay(l, free))
	assert.Equal(t, l.Gates()[1:2], w.waiters.woken)
}

func TestRefusalOlderThanNewsOfRoomShutsNothing(t *testing.T) {
	w := newWorld(shared)
	call := w.ask(w.small())

	w.Reopen()
	call.Refused(w.now, lane.Refusal{Wait: time.Minute})

	assert.Zero(t, w.delay(w.small(), free))
}

func TestUnansweredClaimLeavesNoTrace(t *testing.T) {
	w := newWorld(shared)

	w.ask(w.small()).Unanswered(w.now)

	assert.Zero(t, w.delay(w.small(), free))
	assert.Zero(t, w.Activity(w.now))
}

func TestProbeThatIsntSentLetsAnotherProbe(t *testing.T) {
	w := newWorld(shared)
	l := w.small()
	w.fail(l, evidence(retry.QuotaSpent, 0))
	w.pass(time.Minute)
	probe := w.ask(l)
	require.Positive(t, w.delay(l, free).Wait)

	probe.Unanswered(w.now)

	assert.Zero(t, w.delay(l, free))
}

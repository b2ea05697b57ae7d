package sched_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/sched"
)

func TestFullRoomShedsFromWhoeverHoldsMostLowestPriorityFirst(t *testing.T) {
	// A call is its tenant (or -), its priority and its lane. Lanes 1 and 2 are of one account.
	for name, tc := range map[string]struct {
		calls string // the last finds the room full
		shed  int
	}{
		"the largest tenant":        {"aN1 aN1 aN1 bL1 cL1", 2},
		"its lowest priority":       {"aL1 aH1 aH1 bN1 bN1", 0},
		"a tenant on many lanes":    {"aN1 aN2 aN2 aN3 bN1", 2},
		"the largest account":       {"-H1 -H2 -H1 -H1 -L3", 3},
		"its own lower priority":    {"-L1 -L1 -H1 -H1 -N1", 1},
		"its own longer queue":      {"-N1 -N1 -N1 -N1 -N2", 3},
		"itself, as the largest":    {"aH1 aH1 aH1 bL1 aH1", 4},
		"itself, as the lowest":     {"-N1 -N1 -N1 -N1 -L2", 4},
		"itself, among equals":      {"aN1 bN1 cN1 dN1 eN1", 4},
		"a lower one, among equals": {"aN1 bL1 cN1 dN1 eH1", 1},
	} {
		w := configuredWorld(t, sched.Config{MaxWaiting: 4})
		lanes := map[byte]*lane{'1': w.lane("1", 0), '2': w.lane("2", 0), '3': w.lane("3", 0)}
		lanes['2'].account = lanes['1'].id
		var jobs []*job
		for call := range strings.FieldsSeq(tc.calls) {
			priority := sched.Low + sched.Priority(strings.IndexByte("LNH", call[1]))
			jobs = append(jobs, w.job(call, lanes[call[2]]).tenant(strings.Trim(call[:1], "-")).priority(priority).arrive())
		}

		assert.Equal(t, &sched.BusyError{Limit: "max_queue_length", RetryAfter: turnover}, jobs[tc.shed].err, name)
		assert.Equal(t, 4, w.Len(), name)
	}
}

func TestExemptCallIsNeverShed(t *testing.T) {
	w := configuredWorld(t, sched.Config{MaxWaiting: 1})
	a := w.lane("a", 0)
	counted := w.job("counted", a).arrive()
	exempt := w.job("exempt", a)
	exempt.Exempt = true
	exempt.arrive()
	w.job("high", a).priority(sched.High).arrive()

	assert.Error(t, counted.err)
	assert.True(t, exempt.Waiting())
}

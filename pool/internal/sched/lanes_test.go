package sched_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

func TestJobChoosesAmongTheLanesWithRoom(t *testing.T) {
	w := newWorld(t)
	plain, good, full := w.lane("plain", 1), w.lane("good", 1), w.lane("full", 0)
	good.score = 1
	full.score = 2

	assert.Same(t, good, w.job("j", plain, good, full).arrive().took)
}

func TestWaitingCallTakesWhicheverLaneOpensFirst(t *testing.T) {
	w := newWorld(t)
	a, b := w.lane("a", 0), w.lane("b", 0)
	j := w.job("j", a, b).arrive()
	w.grow(b.door, 1)
	w.grow(a.door, 1)

	assert.Same(t, b, j.took)
	assert.Equal(t, 1, j.answers)
}

func TestThrottledLaneDoesntStandInAnothersWay(t *testing.T) {
	w := newWorld(t)
	pool := w.door("pool", 0)
	a, b := w.lane("a", 1, pool), w.lane("b", 1, pool)
	w.job("throttled", a).arrive()
	w.job("free", b).arrive()
	w.shut(a.door, time.Minute, "hold")
	w.grow(pool, 1)

	assert.Equal(t, []string{"free"}, w.admitted)
}

func TestInOrderTakesTheFirstLaneWithRoom(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	first, second := w.lane("first", 1), w.lane("second", 1)
	second.score = 1

	assert.Same(t, first, w.job("j1", first, second).arrive().took)
	assert.Same(t, second, w.job("j2", first, second).arrive().took)
}

// rampingLanes returns a lane with a second of slow start left, and an open one.
func rampingLanes(w *world) (ramping, spare *lane) {
	ramping = w.lane("ramping", 9)
	w.shut(ramping.door, time.Second, gate.SlowStart)
	return ramping, w.lane("spare", 9)
}

func TestSlowStartSpillsOverUnlessInOrder(t *testing.T) {
	w := newWorld(t)
	ramping, spare := rampingLanes(w)

	assert.Same(t, spare, w.job("j", ramping, spare).arrive().took)
}

func TestInOrderWaitsOutASlowStart(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	ramping, spare := rampingLanes(w)
	j := w.job("j", ramping, spare).arrive()
	assert.True(t, j.Waiting())

	w.pass(time.Second)
	assert.Same(t, ramping, j.took)
}

func TestStandbyLaneServesOnceSlowStartGivesWayToALimit(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	ramping, spare := rampingLanes(w)
	j := w.job("j", ramping, spare).arrive()
	w.shut(ramping.door, time.Minute, "hold")

	assert.Same(t, spare, j.took)
}

func TestStandbyLaneServesACallThatIsNotFirstInLine(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	ramping, spare := rampingLanes(w)
	pinned := w.job("pinned", ramping).arrive()
	movable := w.job("movable", ramping, spare).arrive()
	w.shut(ramping.door, time.Minute, "hold")

	assert.True(t, pinned.Waiting())
	assert.Same(t, spare, movable.took)
}

func TestStandbyLaneServesOnceAHurriedCallTakesTheLastPlace(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	ramping, spare := rampingLanes(w)
	ramping.room = 1
	patient := w.job("patient", ramping, spare).arrive()
	hurried := w.job("hurried", ramping, spare).queueTime(0).arrive()

	assert.Same(t, ramping, hurried.took)
	assert.Same(t, spare, patient.took)
}

func TestRunAsksToBeRunWhenTheFirstGateOpens(t *testing.T) {
	w := newWorld(t)
	late, soon := w.lane("late", 1), w.lane("soon", 1)
	w.shut(late.door, time.Minute, "hold")
	w.shut(soon.door, time.Second, "hold")
	w.job("late", late).arrive()
	w.job("soon", soon).arrive()
	assert.Equal(t, epoch.Add(time.Second), w.next)

	w.pass(time.Second - 1)
	assert.Empty(t, w.admitted)

	w.pass(1)
	assert.Equal(t, []string{"soon"}, w.admitted)
	assert.Equal(t, epoch.Add(time.Minute), w.next)

	w.pass(time.Hour)
	assert.Equal(t, []string{"soon", "late"}, w.admitted)
	assert.Zero(t, w.next)
}

func TestChangeAtAGateCostsTheSameHoweverManyWait(t *testing.T) {
	questions := func(waiting int) int {
		w := newWorld(t)
		pool := w.door("pool", 0)
		for range waiting {
			w.job("j", w.lane("own", 1, pool)).arrive()
		}
		pool.asked = 0
		pool.room = 1
		w.Wake(pool.id)
		w.Run(w.now) // with no audit, which asks about everyone
		assert.Len(t, w.admitted, 1)
		return pool.asked
	}

	assert.Equal(t, questions(2), questions(100))
}

func TestWaitingForCountsAllCallsAndTellsWhatStopsTheFirst(t *testing.T) {
	w := newWorld(t)
	pool := w.door("pool", 0)
	a, idle := w.lane("a", 1, pool), w.lane("idle", 1)
	w.job("large 1", a).size(2).arrive()
	w.job("large 2", a).size(2).arrive()
	w.job("high", a).priority(sched.High).arrive()

	calls, reason := w.WaitingFor(a)
	assert.Equal(t, 3, calls)
	assert.Equal(t, "pool", reason)
	assert.Equal(t, 3, w.Len())
	assert.True(t, w.Awaits(a))
	assert.False(t, w.Awaits(idle))
}

func TestAuditCatchesAGateThatOpenedWithNoWake(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	w.job("j", a).arrive()
	a.room = 1

	assert.EqualError(t, w.Audit(w.now), "a call waits with room free")
}

func TestAuditCatchesAMissingRun(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("a", 0)).arrive()
	w.Leave(w.now, &j.Call)

	assert.EqualError(t, w.Audit(w.now), "nobody waits, and 1 things are left behind")
}

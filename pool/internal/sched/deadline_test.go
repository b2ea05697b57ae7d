package sched_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// timedLane returns a full lane whose answers take 4 to 8 s.
func timedLane(w *world) *lane {
	l := w.lane("slots", 0)
	l.answers = gate.AnswerTimes{Quick: 4 * time.Second, Slow: 8 * time.Second}
	return l
}

// waitOut rings j's alarms until it is answered.
func (j *job) waitOut() {
	for w := j.world; j.Waiting(); {
		w.pass(j.Alarm(w.now))
		if j.Due(w.now) {
			j.reenter()
		}
	}
}

func TestCallIsRefusedOnceItCannotFinish(t *testing.T) {
	for deadline, want := range map[time.Duration]time.Duration{
		30 * time.Second: 26 * time.Second,
		2 * time.Second:  time.Second, // it may be a quicker kind of call
	} {
		w := newWorld(t)
		j := w.job("j", timedLane(w)).deadline(deadline).arrive()
		j.waitOut()

		assert.Equal(t, &sched.BusyError{Limit: "slots", RetryAfter: turnover, Deadline: true}, j.err)
		assert.Equal(t, want, w.now.Sub(epoch))
	}
}

func TestCallGoesByAnswersThatAreTimedWhileItWaits(t *testing.T) {
	w := newWorld(t)
	a := w.lane("slots", 0)
	j := w.job("j", a).deadline(30 * time.Second).arrive()
	w.pass(j.Alarm(w.now))
	require.False(t, j.Due(w.now))

	a.answers = gate.AnswerTimes{Quick: 10 * time.Second, Slow: 10 * time.Second}
	j.waitOut()
	assert.Equal(t, 20*time.Second, w.now.Sub(epoch))
}

func TestCallWithRoomGoesWhateverItsDeadline(t *testing.T) {
	w := newWorld(t)
	a := timedLane(w)
	w.grow(a.door, 1)

	assert.Same(t, a, w.job("j", a).deadline(time.Millisecond).arrive().took)
}

func TestNewerCallGoesWhenTheOldestIsShortOfTime(t *testing.T) {
	for waited, want := range map[time.Duration][]string{
		22 * time.Second:   {"oldest", "newer", "large"},
		22*time.Second + 1: {"newer", "large", "oldest"},
	} {
		w := newWorld(t)
		a := timedLane(w)
		w.job("oldest", a).deadline(30 * time.Second).arrive()
		w.pass(waited)
		w.job("newer", a).deadline(30 * time.Second).arrive()
		w.grow(a.door, 1)
		w.job("large", a).size(2).arrive()
		w.grow(a.door, 3)

		assert.Equal(t, want, w.admitted)
	}
}

func TestOldestGoesIfTheNewerOneDoesntFit(t *testing.T) {
	w := newWorld(t)
	a := timedLane(w)
	w.job("oldest", a).deadline(30 * time.Second).arrive()
	w.pass(25 * time.Second)
	w.job("large", a).size(2).arrive()
	w.grow(a.door, 1)

	assert.Equal(t, []string{"oldest"}, w.admitted)
}

func TestStandingQueueRefusesOnArrivalWhatItCannotReach(t *testing.T) {
	for name, tc := range map[string]struct {
		served  int
		unit    gate.Unit
		waiting int
	}{
		"a call a second":   {20, gate.Slots, 17}, // three quarters of its 22 s of slack
		"nothing has moved": {0, gate.Slots, 100},
		"for no limit":      {20, gate.NoUnit, 100},
	} {
		w := newWorld(t)
		a := timedLane(w)
		a.unit = tc.unit
		for range tc.served + 1 {
			w.job("patient", a).arrive()
		}
		late := w.job("late", a).deadline(30 * time.Second).arrive()
		for range tc.served {
			w.pass(time.Second)
			w.grow(a.door, 1)
		}
		late.waitOut()
		for range 99 {
			w.job("new", a).deadline(30 * time.Second).arrive()
		}

		assert.Equal(t, tc.waiting, w.Len(), name)
		assert.True(t, w.job("no deadline", a).arrive().Waiting(), name)
	}
}

func TestProbeIsACallWithTimeEnough(t *testing.T) {
	w := newWorld(t)
	a := timedLane(w)
	a.probing = true
	w.job("short", a).deadline(20 * time.Second).arrive()
	w.job("long", a).deadline(time.Minute).arrive()
	w.job("less short", a).deadline(21 * time.Second).arrive()
	w.pass(15 * time.Second)
	w.grow(a.door, 3)

	assert.Equal(t, []string{"long", "less short", "short"}, w.admitted)
}

func TestProbesComeFromAllOverTheQueueAndLastFromCallsThatHaveFailed(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 1)
	a.probing = true
	retry := w.job("retry", a).arrive()
	for _, name := range []string{"1", "2", "3", "4"} {
		w.job(name, a).arrive()
	}
	retry.arrive()
	w.grow(a.door, 5)

	assert.Equal(t, []string{"4", "2", "3", "1", "retry"}, w.admitted[1:])
}

func TestCallThatIsShortOfTimeGivesWayToAnotherTenantsOnlyUnderALimit(t *testing.T) {
	for unit, want := range map[gate.Unit][]string{gate.Slots: {"newer"}, gate.NoUnit: {"short", "newer"}} {
		w := newWorld(t)
		a := timedLane(w)
		a.unit = unit
		short := w.job("short", a).tenant("a").deadline(30 * time.Second).arrive()
		w.pass(23 * time.Second)
		w.job("newer", a).tenant("b").deadline(30 * time.Second).arrive()
		w.grow(a.door, 2)

		assert.Equal(t, want, w.admitted)
		assert.Equal(t, 1, short.answers)
	}
}

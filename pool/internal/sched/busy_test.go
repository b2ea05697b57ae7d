package sched_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// heldLane returns a lane that is sure to take no call for a time.
func heldLane(w *world, wait time.Duration) *lane {
	l := w.lane("held", 9)
	w.shut(l.door, wait, "hold")
	return l
}

func TestCallThatMayNotWaitIsRefusedWithAForecast(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("slots", 0)).queueTime(0).arrive()

	assert.Equal(t, &sched.BusyError{Limit: "slots", RetryAfter: turnover}, j.err)
	assert.EqualError(t, j.err, "busy: limited by slots")
	assert.False(t, j.HasQueued())
}

func TestFirmWaitBeyondTheQueueTimeIsRefusedAtOnce(t *testing.T) {
	w := newWorld(t)
	a := heldLane(w, time.Minute)

	assert.Equal(t, &sched.BusyError{Limit: "hold", RetryAfter: time.Minute}, w.job("j1", a).queueTime(time.Minute-1).arrive().err)
	assert.True(t, w.job("j2", a).queueTime(time.Minute).arrive().Waiting())
}

func TestFirmWaitBeyondTheDeadlineIsRefusedAtOnce(t *testing.T) {
	w := newWorld(t)
	a := heldLane(w, time.Minute)
	want := &sched.BusyError{Limit: "hold", RetryAfter: time.Minute, Deadline: true}

	assert.Equal(t, want, w.job("j1", a).deadline(time.Minute-1).arrive().err)
	assert.True(t, w.job("j2", a).deadline(time.Minute+time.Second).arrive().Waiting())
}

func TestCallWaitsIfAnyOfItsLanesMayOpenInTime(t *testing.T) {
	w := newWorld(t)
	doubtful := w.lane("doubtful", 1)
	w.shut(doubtful.door, time.Hour, "tpm")
	j := w.job("j", doubtful, heldLane(w, time.Minute)).queueTime(time.Second).arrive()

	assert.True(t, j.Waiting())
}

func TestForecastIsOfTheSlowestGateOnTheQuickestLane(t *testing.T) {
	w := newWorld(t)
	host := w.door("host", 9)
	quick := w.lane("quick", 9, host)
	w.shut(quick.door, time.Second, "rpm")
	w.shut(host, 5*time.Second, "tpm")
	j := w.job("j", heldLane(w, time.Minute), quick, heldLane(w, time.Hour)).queueTime(0).arrive()

	assert.Equal(t, &sched.BusyError{Limit: "tpm", RetryAfter: 5 * time.Second}, j.err)
}

func TestCallBehindALargeOneIsToldWhatThatWaitsFor(t *testing.T) {
	w := newWorld(t)
	a := heldLane(w, time.Minute)
	a.spares = 1
	w.job("large", a).size(2).arrive()
	w.pass(20 * time.Second)

	hurried := w.job("hurried", a).queueTime(0).arrive()
	assert.Equal(t, &sched.BusyError{Limit: "hold", RetryAfter: 40 * time.Second}, hurried.err)

	patient := w.job("patient", a).queueTime(time.Second).arrive()
	assert.True(t, patient.Waiting(), "the large one may leave")
}

func TestCallIsRefusedWhenItsQueueTimeIsUp(t *testing.T) {
	w := newWorld(t)
	a := w.lane("slots", 0)
	j := w.job("j", a).queueTime(time.Minute).arrive()
	assert.False(t, a.lastDemand.Impatient)

	w.pass(j.Alarm(w.now))
	j.reenter()
	assert.Equal(t, epoch.Add(time.Minute), w.now)
	assert.True(t, a.lastDemand.Impatient)
	assert.Equal(t, &sched.BusyError{Limit: "slots", RetryAfter: turnover}, j.err)
}

func TestSlowStartTurnsNobodyAway(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 9)
	w.shut(a.door, time.Second, gate.SlowStart)
	w.job("patient", a).arrive()
	w.job("hurried", a).queueTime(0).arrive()

	assert.Equal(t, []string{"hurried"}, w.admitted)
}

func TestWaivedSlowStartDoesntWaiveALimit(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 9, w.door("pool", 0))
	w.shut(a.door, time.Second, gate.SlowStart)
	j := w.job("hurried", a).queueTime(0).arrive()

	assert.Equal(t, &sched.BusyError{Limit: "pool", RetryAfter: turnover}, j.err)
}

func TestFullQueueRefusesOnlyCallsThatMustWait(t *testing.T) {
	w := configuredWorld(t, sched.Config{MaxWaiting: 1})
	full, open := w.lane("full", 0), w.lane("open", 1)
	assert.True(t, w.job("first", full).arrive().Waiting())

	assert.Equal(t, &sched.BusyError{Limit: "max_queue_length", RetryAfter: turnover}, w.job("second", full).arrive().err)
	assert.Same(t, open, w.job("third", open).arrive().took)
}

func TestExemptCallsNeitherNeedNorTakeAPlace(t *testing.T) {
	w := configuredWorld(t, sched.Config{MaxWaiting: 1})
	a := w.lane("a", 0)
	before, after := w.job("before", a), w.job("after", a)
	before.Exempt = true
	after.Exempt = true

	before.arrive()
	w.job("counted", a).arrive()
	after.arrive()
	assert.Equal(t, 3, w.Len())

	before.leave()
	after.leave()
	assert.False(t, w.job("extra", a).arrive().Waiting(), "they free no place either")
}

func TestRetryIsntRefusedForAFullQueue(t *testing.T) {
	w := configuredWorld(t, sched.Config{MaxWaiting: 1})
	a := w.lane("a", 1)
	retry := w.job("retry", a).arrive()
	w.job("waiter", a).arrive()

	assert.True(t, retry.arrive().Waiting())
}

func TestLowerMaxWaitingTurnsNoWaitingCallOut(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	w.job("first", a).arrive()
	w.job("second", a).arrive()
	w.Configure(sched.Config{MaxWaiting: 1})
	w.run()

	assert.Equal(t, 2, w.Len())
}

func TestBackoffBeyondTheDeadlineIsRefusedAtOnce(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("a", 1)).backoff(time.Minute).deadline(time.Second).arrive()

	assert.Equal(t, &sched.BusyError{Limit: "backoff", RetryAfter: time.Minute, Deadline: true}, j.err)
}

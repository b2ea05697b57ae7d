package sched_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

func TestCallThatMayWaitForEverNeedsNoAlarm(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	j := w.job("j", a).arrive()
	assert.Zero(t, j.Alarm(w.now))

	w.pass(time.Minute)
	w.grow(a.door, 1)
	assert.Equal(t, gate.Never, j.QueueTime)
}

func TestOverdueAlarmIsntTakenForNone(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("a", 0)).queueTime(time.Second).arrive()

	assert.Equal(t, time.Nanosecond, j.Alarm(epoch.Add(time.Minute)))
}

func TestCallThatBacksOffWaitsForItsOwnAlarm(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 2)
	retry := w.job("retry", a).queueTime(0).backoff(time.Second).arrive()
	assert.Equal(t, time.Second, retry.Alarm(w.now))
	assert.Zero(t, w.next)

	w.job("newcomer", a).arrive()
	w.pass(time.Second)
	retry.reenter()
	assert.Equal(t, []string{"newcomer", "retry"}, w.admitted)
}

func TestBackoffIsNoQueueTime(t *testing.T) {
	w := newWorld(t)
	j := w.job("j").queueTime(time.Minute)
	w.Arrive(epoch, &j.Call, epoch.Add(10*time.Second))
	waited, queued := j.Begin(epoch.Add(25 * time.Second))

	assert.Equal(t, 25*time.Second, waited)
	assert.Equal(t, 15*time.Second, queued)
	assert.Equal(t, 45*time.Second, j.QueueTime)
}

func TestBackoffCutShortEarnsNoQueueTime(t *testing.T) {
	w := newWorld(t)
	j := w.job("j").queueTime(time.Minute)
	w.Arrive(epoch, &j.Call, epoch.Add(10*time.Second))
	j.Begin(epoch.Add(time.Second))

	assert.Equal(t, time.Minute, j.QueueTime)
}

func TestQueueTimeIsSharedByAllAttempts(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	j := w.job("j", a).queueTime(time.Minute).arrive()
	w.pass(40 * time.Second)
	w.grow(a.door, 1)

	w.pass(time.Hour)
	j.arrive()
	assert.Equal(t, 20*time.Second, j.Alarm(w.now))
}

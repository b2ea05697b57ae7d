package sched_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/sched"
)

var errNowhere = errors.New("nowhere to go")

func TestRouteErrorEndsTheWait(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("a", 1))
	j.routeErr = errNowhere
	j.arrive()

	assert.Same(t, errNowhere, j.err)
	assert.Empty(t, w.admitted)
}

func TestRerouteTouchesOnlyCallsThatWaitForTheLane(t *testing.T) {
	w := newWorld(t)
	a, b := w.lane("a", 0), w.lane("b", 0)
	onBoth := w.job("on both", b, a).arrive()
	onB := w.job("on b", b).arrive()
	onBoth.routeErr = errNowhere
	onB.routeErr = errNowhere
	w.Reroute([]*lane{a})
	w.run()

	assert.Same(t, errNowhere, onBoth.err)
	assert.True(t, onB.Waiting())
	assert.False(t, w.Awaits(a))
}

func TestReroutedCallsKeepTheirOrder(t *testing.T) {
	w := newWorld(t)
	a, b, open := w.lane("a", 0), w.lane("b", 0), w.lane("open", 9)
	for _, j := range []*job{w.job("a1", a), w.job("b1", b), w.job("a2", a), w.job("high", b).priority(sched.High)} {
		j.arrive()
		j.lanes = []*lane{open}
	}
	w.RerouteAll()
	w.run()

	assert.Equal(t, []string{"high", "a1", "b1", "a2"}, w.admitted)
}

func TestRerouteAllReachesCallsThatBackOff(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", w.lane("a", 1)).backoff(time.Hour).arrive()
	j.routeErr = errNowhere
	w.RerouteAll()
	w.run()

	assert.Same(t, errNowhere, j.err)
}

func TestNewSettingsApplyToCallsThatAlreadyWait(t *testing.T) {
	w := configuredWorld(t, sched.Config{InOrder: true})
	ramping, spare := rampingLanes(w)
	j := w.job("j", ramping, spare).arrive()
	w.Configure(sched.Config{})
	w.run()

	assert.Same(t, spare, j.took)
}

// deadLane returns a lane with no room, whose patience ends after a time.
func deadLane(w *world, patience time.Duration) *lane {
	l := w.lane("dead", 0)
	l.giveUpAt = w.now.Add(patience)
	return l
}

// giveUp has j count as expired, and fail if it is routed again.
func (j *job) giveUp() {
	j.expired = true
	j.routeErr = errNowhere
}

func TestCallExpiresOnlyWhenAllItsLanesAreOutOfPatience(t *testing.T) {
	w := newWorld(t)
	j := w.job("j", deadLane(w, 2*time.Minute), deadLane(w, time.Minute)).arrive()
	j.giveUp()
	assert.Equal(t, epoch.Add(2*time.Minute), w.next)

	w.pass(2 * time.Minute)
	assert.Same(t, errNowhere, j.err)
}

func TestRenewedPatiencePutsExpiryOff(t *testing.T) {
	w := newWorld(t)
	a := deadLane(w, time.Minute)
	j := w.job("j", a).arrive()
	j.giveUp()
	a.giveUpAt = epoch.Add(3 * time.Minute)
	w.pass(time.Minute)

	assert.True(t, j.Waiting())
	assert.Equal(t, a.giveUpAt, w.next)
}

func TestCallThatHasntExpiredIsAskedAgainInASecond(t *testing.T) {
	w := newWorld(t)
	a := deadLane(w, time.Minute)
	old := w.job("old", a).arrive()
	young := w.job("young", a).arrive()
	old.giveUp()
	young.routeErr = errNowhere
	w.pass(time.Minute)

	assert.Same(t, errNowhere, old.err)
	assert.True(t, young.Waiting())
	assert.Equal(t, w.now.Add(time.Second), w.next)
}

func TestExpiredCallsMoveOnInOrderAndNoneSlipsIntoTheOldLane(t *testing.T) {
	w := newWorld(t)
	dead, spare := deadLane(w, time.Minute), w.lane("spare", 9)
	w.grow(dead.door, 1)
	large := w.job("large", dead).size(2).arrive()
	small := w.job("small", dead).arrive()
	for _, j := range []*job{large, small} {
		j.expired = true
		j.lanes = []*lane{spare}
	}
	w.pass(time.Minute)

	assert.Equal(t, []string{"large", "small"}, w.admitted)
	assert.Same(t, spare, small.took)
}

func TestCallThatKeepsOffALaneIsOfferedItOnTimeOrAtAnyNews(t *testing.T) {
	for _, news := range []bool{false, true} {
		w := newWorld(t)
		other := w.lane("other", 1)
		j := w.job("j", w.lane("full", 0), other)
		j.narrowUntil = epoch.Add(time.Minute)
		j.arrive()
		assert.Equal(t, j.narrowUntil, w.next)

		if news {
			j.narrowUntil = epoch
			w.Reroute(nil)
			w.run()
		} else {
			w.pass(time.Minute)
		}
		assert.Same(t, other, j.took)
	}
}

package sched_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/sched"
)

func TestCallWithRoomGoesWithoutQueueing(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 1)
	j := w.job("only", a).arrive()

	assert.Same(t, a, j.took)
	assert.False(t, j.HasQueued())
	assert.Zero(t, w.next)
}

func TestCallsGoByPriorityAndThenByArrival(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	w.job("low", a).priority(sched.Low).arrive()
	w.job("normal 1", a).arrive()
	w.job("high 1", a).priority(sched.High).arrive()
	w.job("normal 2", a).arrive()
	w.job("high 2", a).priority(sched.High).arrive()
	w.grow(a.door, 5)

	assert.Equal(t, []string{"high 1", "high 2", "normal 1", "normal 2", "low"}, w.admitted)
}

func TestLanesTakeASharedGateInOrderOfArrival(t *testing.T) {
	w := newWorld(t)
	pool := w.door("pool", 0)
	a, b := w.lane("a", 9, pool), w.lane("b", 9, pool)
	w.job("a1", a).arrive()
	w.job("b1", b).arrive()
	w.job("b2", b).arrive()
	w.job("a2", a).arrive()
	w.grow(pool, 4)

	assert.Equal(t, []string{"a1", "b1", "b2", "a2"}, w.admitted)
}

func TestSmallCallsDontStarveALargeOne(t *testing.T) {
	w := newWorld(t)
	pool := w.door("pool", 2)
	w.job("large", w.lane("a", 9, pool)).size(3).arrive()
	w.job("small", w.lane("b", 9, pool)).arrive()
	assert.Empty(t, w.admitted)

	w.grow(pool, 2)
	assert.Equal(t, []string{"large", "small"}, w.admitted)
}

func TestHighPriorityPassesALargeCallThatWaits(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 2)
	w.job("large", a).size(3).arrive()
	w.job("high", a).priority(sched.High).arrive()

	assert.Equal(t, []string{"high"}, w.admitted)
}

func TestLowPriorityGetsOneTurnInSixteen(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	for range 32 {
		w.job("low", a).priority(sched.Low).arrive()
		w.job("high", a).priority(sched.High).arrive()
	}
	for range 32 {
		w.grow(a.door, 1)
	}

	round := append(slices.Repeat([]string{"high"}, 15), "low")
	assert.Equal(t, slices.Repeat(round, 2), w.admitted)
}

func TestHeadThatLeavesLetsTheNextGo(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 1)
	large := w.job("large", a).size(2).arrive()
	w.job("small", a).arrive()
	large.leave()

	assert.Equal(t, []string{"small"}, w.admitted)
	assert.False(t, large.Waiting())
	assert.Zero(t, large.answers)
}

func TestCallThatEntersAgainKeepsItsPlace(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	w.job("first", a).arrive()
	second := w.job("second", a).arrive()
	w.job("third", a).arrive()
	second.reenter()
	w.grow(a.door, 3)

	assert.Equal(t, []string{"first", "second", "third"}, w.admitted)
}

func TestRetryKeepsItsPlaceUnlessItLosesIt(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 2)
	loser := w.job("loser", a).arrive()
	keeper := w.job("keeper", a).arrive()
	w.job("newcomer", a).arrive()

	loser.LosePlace()
	loser.arrive()
	keeper.arrive()
	w.grow(a.door, 3)

	assert.Equal(t, []string{"keeper", "newcomer", "loser"}, w.admitted[2:])
}

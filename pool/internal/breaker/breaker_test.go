package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

func TestNewLaneTakesCallsAtOnce(t *testing.T) {
	l := newLane()

	assert.Equal(t, breaker.Healthy, l.State())
	assert.Zero(t, l.delay())
	assert.Equal(t, uint64(1), l.send().Seq)
}

func TestCallsAreCountedFromStartToEnd(t *testing.T) {
	l := newLane()
	sends := l.sendMany(3)
	l.succeed(sends[0])

	assert.Equal(t, 2, l.InFlight())
	assert.Equal(t, uint64(3), l.Sends())
}

func TestLateSuccessDoesntHideANewerOne(t *testing.T) {
	l := newLane()
	sends := l.sendMany(3)
	l.succeed(sends[2])
	l.succeed(sends[0])

	assert.True(t, l.AcceptedAfter(sends[1].Seq))
	assert.False(t, l.AcceptedAfter(sends[2].Seq))
}

func TestBothEndsOfAGoodReplyShowThatTheLaneWorks(t *testing.T) {
	l := newLane()
	s := l.send()

	l.Accepted(epoch.Add(time.Second), s)
	assert.Equal(t, epoch.Add(time.Second), l.WorkedAt())

	l.Completed(epoch.Add(time.Minute), s)
	assert.Equal(t, epoch.Add(time.Minute), l.WorkedAt())
}

func TestLaneThatForbidsIsAvoidedForAMinuteButStaysOpen(t *testing.T) {
	l := newLane()
	l.Forbade(epoch, l.send())

	assert.True(t, l.Avoided(epoch.Add(time.Minute-1)))
	assert.False(t, l.Avoided(epoch.Add(time.Minute)))
	assert.Equal(t, breaker.Healthy, l.State())
	assert.Zero(t, l.delay())
}

func TestSuccessEndsAvoidance(t *testing.T) {
	l := newLane()
	l.Forbade(epoch, l.send())
	l.succeed(l.send())

	assert.False(t, l.Avoided(epoch))
}

package breaker_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLaneThatWorksIsAvoidedOnlyOnceItForbidsThreeCalls(t *testing.T) {
	l := provenLane()
	slow := l.send()
	for range 3 {
		assert.False(t, l.Avoided(epoch))
		l.Forbade(epoch, l.send())
	}
	assert.True(t, l.Avoided(epoch))

	l.succeed(slow)
	assert.True(t, l.Avoided(epoch), "that one was sent before")
}

func TestLaneThatRejectsAllIsAvoidedOnceAnotherContradictsIt(t *testing.T) {
	l := provenLane()
	for range 3 {
		assert.False(t, l.RejectsAll())
		l.Rejected(l.send())
	}
	assert.True(t, l.RejectsAll())
	assert.False(t, l.Avoided(epoch), "the calls may all be bad")

	l.Contradicted(epoch)
	assert.True(t, l.Avoided(epoch))
}

func TestLaneThatHasWorkedSinceIsntContradicted(t *testing.T) {
	l := newLane()
	l.Rejected(l.send())
	l.succeed(l.send())
	l.Contradicted(epoch)

	assert.False(t, l.Avoided(epoch))
}

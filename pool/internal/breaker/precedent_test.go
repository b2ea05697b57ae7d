package breaker_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/breaker"
)

// setBack has a new call meet a setback, and returns whether that may be for load.
func (l *lane) setBack(kind breaker.Setback) bool {
	s := l.send()
	defer l.End(l.now, s)
	l.SetBack(s)
	return l.MayBeLoad(kind)
}

func TestAmbiguousFailureMayBeLoadOnABusyLaneThatIsNewOrAtTheEndOfARun(t *testing.T) {
	fresh := newLane()
	assert.False(t, fresh.setBack(breaker.Ambiguous), "the server has nothing else to do")
	fresh.send()
	assert.True(t, fresh.setBack(breaker.Ambiguous))

	for _, between := range []int{0, 1} {
		l := provenLane()
		l.send()
		assert.False(t, l.setBack(breaker.Ambiguous))
		assert.False(t, l.setBack(breaker.Ambiguous))
		assert.True(t, l.Seconded())
		l.sendMany(between)
		assert.Equal(t, between == 0, l.setBack(breaker.Ambiguous))
	}
}

// contestedSends is how long after a vindication a conviction can be overturned.
const contestedSends = 100

func TestSetbackGoesByTheLastPrecedentOfItsKind(t *testing.T) {
	for kind := range breaker.Setbacks {
		l := provenLane()
		l.Vindicated(kind)
		assert.True(t, l.setBack(kind))

		l.Convicted(kind)
		l.Explained(kind)
		l.sendMany(contestedSends)
		assert.False(t, l.setBack(kind))
		assert.False(t, l.setBack(kind))
		assert.Equal(t, kind == breaker.Refusal, l.setBack(kind), "three refusals in a row are a limit")
		assert.Equal(t, kind != breaker.Outright, l.MayBeLoad(breaker.Outright))
	}
}

func TestRunOfOutrightFailuresOverturnsAConvictionOnlyWhereOneWasLatelyForLoad(t *testing.T) {
	for _, vindicated := range []bool{true, false} {
		l := provenLane()
		if vindicated {
			l.Vindicated(breaker.Outright)
		}
		l.Convicted(breaker.Outright)
		l.sendMany(contestedSends / 2)
		assert.False(t, l.setBack(breaker.Outright))
		assert.False(t, l.setBack(breaker.Outright))
		assert.Equal(t, vindicated, l.setBack(breaker.Outright))
	}
}

func TestAmbiguousOutageThatAnotherRequestEndsMakesTheNextTakeLonger(t *testing.T) {
	for vindicated, want := range map[bool]int{true: 5, false: 20} {
		l := provenLane()
		untilDown := func() (n int) {
			for ; !l.Failing(); n++ {
				s := l.send()
				l.Failed(l.now, s, breaker.Failure{Kind: breaker.Ambiguous})
				l.End(l.now, s)
			}
			return n
		}
		assert.Equal(t, 5, untilDown())
		l.sitOut()
		l.succeed(l.send())
		if vindicated {
			l.Vindicated(breaker.Ambiguous)
		}

		assert.Equal(t, want, untilDown())
	}
}

func TestSilenceCountsOnlyWhileCallsAreInFlight(t *testing.T) {
	l := provenLane()
	l.pass(time.Hour)
	l.send()
	l.pass(time.Minute)
	other := l.send()
	assert.Equal(t, time.Minute, l.Silence(l.now))

	l.succeed(other)
	assert.Zero(t, l.Silence(l.now))
}

func TestIdleLaneIsDoubtfulAfterThreeSendsThatEndInASetback(t *testing.T) {
	l := provenLane()
	for range 3 {
		l.End(l.now, l.send()) // as when it is rejected, cancelled or recalled
	}
	assert.False(t, l.Doubtful())

	l.setBack(breaker.Refusal)
	assert.True(t, l.Doubtful())
	l.succeed(l.send())
	assert.False(t, l.Doubtful())
}

package control_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/control"
)

const (
	steadyRun = time.Hour
	roundTrip = 100 * ms // of a refusal

	// The provider's real limit, far under the lane's ceiling.
	realSlots     = 10
	realQPS       = 5
	steadyCeiling = 64
)

// A reply is on its way back.
type reply struct {
	call    *call
	at      time.Time
	refused bool
}

// saturate sends all that a lane allows to a provider whose limit never changes.
// It needs a synctest bubble, since the controllers read the clock.
func saturate(kind control.Kind, answerTime time.Duration) (answered, refused int) {
	l := newLane(kind, control.Bounds{Concurrency: steadyCeiling, MaxQPS: steadyCeiling})
	l.now = time.Now()
	rng := rand.New(rand.NewPCG(1, 1))
	var replies []reply
	var running, thisSecond int
	var second int64
	for end := l.now.Add(steadyRun); l.now.Before(end); {
		wait := l.delay().wait
		if wait <= 0 {
			if l.now.Unix() != second {
				second = l.now.Unix()
				thisSecond = 0
			}
			r := reply{call: l.send(), at: l.now.Add(roundTrip), refused: running >= realSlots}
			if kind == control.QPS {
				r.refused = thisSecond >= realQPS
			}
			if !r.refused {
				r.at = l.now.Add(answerTime/2 + time.Duration(rng.Int64N(int64(answerTime))))
				running++
				thisSecond++
			}
			i, _ := slices.BinarySearchFunc(replies, r, func(a, b reply) int { return a.at.Compare(b.at) })
			replies = slices.Insert(replies, i, r)
			continue
		}
		if len(replies) > 0 {
			wait = min(wait, replies[0].at.Sub(l.now))
		}
		time.Sleep(wait)
		l.pass(wait)
		for ; len(replies) > 0 && !replies[0].at.After(l.now); replies = replies[1:] {
			if r := replies[0]; r.refused {
				l.refuse(r.call, 0)
				refused++
			} else {
				l.succeed(r.call)
				running--
				answered++
			}
		}
	}
	return answered, refused
}

func TestRecoveryCostsFewRefusalsUnderASteadyLimit(t *testing.T) {
	// The counts are those of each controller with no recovery.
	for _, alone := range []struct {
		kind              control.Kind
		answerTime        time.Duration
		answered, refused int
	}{
		{control.AIMD, time.Second, 25687, 520},
		{control.AIMD, 10 * time.Second, 2633, 104},
		{control.AIMD, time.Minute, 441, 64},
		{control.ErrorWindow, time.Second, 23172, 11987},
		{control.ErrorWindow, 10 * time.Second, 2745, 1703},
		{control.ErrorWindow, time.Minute, 539, 500},
		{control.QPS, time.Second, 13218, 177},
		{control.QPS, 10 * time.Second, 13650, 182},
		{control.QPS, time.Minute, 12897, 173},
	} {
		t.Run(fmt.Sprint(alone.kind, "/", alone.answerTime), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				answered, refused := saturate(alone.kind, alone.answerTime)
				t.Logf("%d answers, and %.1f%% of sends refused", answered, 100*float64(refused)/float64(answered+refused))

				assert.GreaterOrEqual(t, answered, alone.answered)
				assert.LessOrEqual(t, refused, alone.refused+int(steadyRun/quiet), "at most one more in each quiet time")
			})
		})
	}
}

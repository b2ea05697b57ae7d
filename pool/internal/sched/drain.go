package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A drain is how fast a queue moves.
type drain struct {
	served   int // calls so far
	servedAt time.Time
	standing bool // a call has run out of time though the queue moved

	// The gap between calls, over the head's wait and as an EWMA. The first is too long
	// just after an outage, and the second just after a pause between bursts.
	meanGap, recentGap time.Duration
}

// gapMemory is the number of calls that the recent gap follows.
const gapMemory = 16

// noteServed takes in that one of q's calls is being admitted.
func (q *queue[L]) noteServed(now time.Time) {
	q.served++
	q.meanGap = now.Sub(q.head.joinedAt) / time.Duration(q.served-q.head.servedBefore)
	q.recentGap += (now.Sub(q.servedAt) - q.recentGap) / time.Duration(min(q.served, gapMemory))
	q.servedAt = now
}

// drainTime returns how long the calls in q should take to go, at best.
func (q *queue[L]) drainTime() time.Duration {
	return time.Duration(q.length) * min(q.meanGap, q.recentGap)
}

// noteLate takes in that c has run out of time in q.
func (q *queue[L]) noteLate(c *Call[L]) { q.standing = q.served > c.servedBefore }

// standingShare is the part of a call's slack that a standing queue may use. The
// rest allows for the error of the forecast, and the limit is kept as busy.
const standingShare = 0.75

// excess returns by how much the queue for some lanes is too long for a new call.
// An outage or a hold may end at any moment, so only a limit makes one too long.
func (s *Scheduler[L]) excess(now time.Time, c *Call[L], lanes []L, likely gate.Delay) time.Duration {
	if c.queued || c.attempts > 0 || !c.hasDeadline() {
		return 0
	}
	q := s.queueOf(c, lanes)
	if q == nil || !q.standing || len(lanes) == 0 || lanes[0].Unit(now, likely) == gate.NoUnit {
		return 0
	}
	var slack time.Duration
	for _, l := range lanes {
		if q.tail.slack(now, l) < 0 {
			return 0 // c would be the only one with time enough
		}
		slack = max(slack, c.slack(now, l))
	}
	return q.drainTime() - time.Duration(standingShare*float64(slack))
}

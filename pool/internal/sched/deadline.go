package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A lane's answer times are of other calls, so they count for no more than a part of
// the time that a call came with. A quick call among slow ones is then still served.
const (
	lateShare    = 0.5  // it is refused with this part left, at most
	hurriedShare = 0.95 // and passed over with this
)

const (
	// leastAnswer is less than any answer takes.
	leastAnswer = 10 * time.Millisecond

	// mostSearched bounds the search for a call with time enough, from the newest back.
	mostSearched = 8
)

func (c *Call[L]) hasDeadline() bool { return !c.Deadline.IsZero() }

func (c *Call[L]) part(share float64) time.Duration {
	return time.Duration(share * float64(c.Deadline.Sub(c.bornAt)))
}

// latestStart returns when it becomes too late to send c to any of some lanes, and
// whether their answers have shown that.
func (c *Call[L]) latestStart(lanes []L) (at time.Time, known bool) {
	var quick time.Duration
	for i, l := range lanes {
		if q := l.AnswerTimes(c.Demand).Quick; i == 0 || q < quick {
			quick = q
		}
	}
	return c.Deadline.Add(-min(max(quick, leastAnswer), c.part(lateShare))), quick > 0
}

// late reports whether c has waited until it cannot finish.
func (c *Call[L]) late(now time.Time, lanes []L) bool {
	if !c.hasDeadline() {
		return false
	}
	at, _ := c.latestStart(lanes)
	return !now.Before(at)
}

// deadlineAlarm returns how soon to ask whether a waiting call is late.
func (c *Call[L]) deadlineAlarm(now time.Time) time.Duration {
	at, known := c.latestStart(c.queue.lanes)
	if known {
		return at.Sub(now)
	}
	return min(at.Sub(now), c.Deadline.Sub(now)/2) // an answer may have been timed by then
}

// slack returns how much longer c can wait, and still be sure of its answer from l.
func (c *Call[L]) slack(now time.Time, l L) time.Duration {
	if !c.hasDeadline() {
		return gate.Never
	}
	need := min(l.AnswerTimes(c.Demand).Slow, c.part(hurriedShare))
	if need == 0 {
		need = c.part(lateShare)
	}
	return c.Deadline.Sub(now) - need
}

// next returns the call that takes the turn of q's head on l. Under overload the head
// is always about to run out of time, and so would be every one after it. So a newer
// call goes then, which is adaptive LIFO. The head still gets room that nobody else can use.
func (s *Scheduler[L]) next(now time.Time, q *queue[L], l L) *Call[L] {
	c := q.head
	switch {
	case l.Doubtful():
		c = q.prober(now, l)
	case c.slack(now, l) < 0:
		c = q.newestInTime(now, l)
	}
	if c != q.head && s.firstStop(now, l, c.demand(now), q.head, false).Wait > 0 {
		return q.head
	}
	return c
}

// noteSlack takes in that p's queue has a call that can wait until some time.
func (ln *line[L]) noteSlack(p *place[L]) {
	c, lv := p.queue.tail, p.share.peers()
	if until := c.joinedAt.Add(c.slack(c.joinedAt, p.lane)); until.After(lv.inTimeUntil) {
		lv.inTimeUntil = until
	}
}

// givesWay returns an error if c, whose turn it is, is short of time while a limit keeps
// others of its priority waiting who are not. Each of those may be alone in its queue.
func (s *Scheduler[L]) givesWay(now time.Time, c *Call[L], l L) *BusyError {
	if c.slack(now, l) >= 0 {
		return nil
	}
	for _, g := range l.Gates() {
		ln := s.lines.Of[g]
		if ln == nil || !ln.limited {
			continue
		}
		if lv := &ln.levels[c.flow().level]; len(lv.waiting) > 0 && now.Before(lv.inTimeUntil) {
			return &BusyError{Limit: ln.delay.Reason, RetryAfter: l.Forecast(now, g, ln.delay).Wait, Deadline: true}
		}
	}
	return nil
}

func (q *queue[L]) newestInTime(now time.Time, l L) *Call[L] {
	c := q.tail
	for i := 0; i < mostSearched && c != nil; i++ {
		if c.slack(now, l) >= 0 {
			return c
		}
		c = c.prev
	}
	if q.tail.Deadline.After(q.head.Deadline) {
		return q.tail
	}
	return q.head
}

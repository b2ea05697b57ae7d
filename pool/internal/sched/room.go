package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A room is the places that MaxWaiting bounds. When it is full, whoever holds most
// of it gives one up: of the lowest priority, from the longest queue, the newest.
type room[L Lane] struct {
	holders lean.Table[holderKey, *holder[L]]
	largest lean.Heap[*holder[L]]
}

// A holderKey is a tenant or, for calls that name none, an account.
type holderKey struct {
	tenant  string
	account gate.ID
}

type holder[L Lane] struct {
	key    holderKey
	calls  int
	queues [levels]lean.Heap[*queue[L]]
	index  int
}

func (h *holder[L]) Less(other *holder[L]) bool {
	if h.calls != other.calls {
		return h.calls > other.calls
	}
	return h.lowest() < other.lowest()
}

func (h *holder[L]) SetIndex(i int) { h.index = i }

func (q *queue[L]) Less(other *queue[L]) bool { return q.counted > other.counted }
func (q *queue[L]) SetIndex(i int)            { q.index = i }

func holderOf[L Lane](tenant string, lanes []L) holderKey {
	if tenant != "" || len(lanes) == 0 {
		return holderKey{tenant: tenant}
	}
	return holderKey{account: lanes[0].Account()}
}

// take gives a place to a call in q.
func (r *room[L]) take(q *queue[L]) {
	if q.counted == 0 {
		q.holder = r.holder(holderOf(q.tenant, q.lanes))
		q.holder.queues[q.level].Add(q)
	}
	r.count(q, 1)
}

// free takes a place back from a call in q.
func (r *room[L]) free(q *queue[L]) {
	h := q.holder
	r.count(q, -1)
	if h.calls == 0 {
		r.largest.Remove(h.index)
		r.holders.Delete(h.key)
	}
}

func (r *room[L]) holder(key holderKey) *holder[L] {
	h := r.holders.Of[key]
	if h == nil {
		h = &holder[L]{key: key}
		r.holders.Put(key, h)
		r.largest.Add(h)
	}
	return h
}

func (r *room[L]) count(q *queue[L], n int) {
	h := q.holder
	q.counted += n
	h.calls += n
	if q.counted == 0 {
		h.queues[q.level].Remove(q.index)
	} else {
		h.queues[q.level].Fix(q.index)
	}
	r.largest.Fix(h.index)
}

// lowest returns the lowest level at which h has a queue.
func (h *holder[L]) lowest() (level int) {
	for level < levels && len(h.queues[level]) == 0 {
		level++
	}
	return level
}

// cheapest returns the queue from which h would give up a place.
func (h *holder[L]) cheapest() *queue[L] { return h.queues[h.lowest()][0] }

// fullFor reports whether there is no place for c. A call that has been let in
// once needs no new one.
func (s *Scheduler[L]) fullFor(c *Call[L]) bool {
	most := s.config.MaxWaiting
	return most > 0 && s.waiting-s.exempt >= most && !c.Exempt && !c.queued && c.attempts == 0
}

// donor returns the queue that should give up a place for c in a full room, or nil
// if c is the one to go. Nobody is turned out only to trade places with c.
func (s *Scheduler[L]) donor(c *Call[L], lanes []L) *queue[L] {
	if len(s.room.largest) == 0 {
		return nil
	}
	largest, own := s.room.largest[0], s.room.holders.Of[holderOf(c.Tenant, lanes)]
	held := 1 // with c
	if own != nil {
		held += own.calls
	}
	level := c.flow().level
	if q := largest.cheapest(); largest.calls > held || largest.calls == held && q.level < level {
		return q
	}
	if own == nil {
		return nil
	}
	length := 1
	if q := s.queueOf(c, lanes); q != nil {
		length += q.counted
	}
	if q := own.cheapest(); q.level < level || q.level == level && q.counted > length {
		return q
	}
	return nil
}

// shed turns out the newest call that holds a place in q.
func (s *Scheduler[L]) shed(now time.Time, q *queue[L]) {
	c := q.tail
	for !c.placed {
		c = c.prev
	}
	likely, _ := s.forecast(now, c, q.lanes)
	s.Leave(now, c)
	c.Job.Refuse(&BusyError{Limit: fullReason, RetryAfter: likely.Wait})
}

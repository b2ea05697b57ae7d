package pool

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"
)

// A queue holds the waiting calls that have the same priority and the same
// lanes to choose from, in order of arrival. Only its head is ever considered,
// so the cost of admission does not grow with its length.
type queue struct {
	key        string
	priority   Priority
	lanes      []*lane // none for calls that are backing off
	paths      []path
	head, tail *call
	length     int
	passed     int   // by calls of higher priority, since its last turn
	behind     *gate // where an earlier endpoint is ramping up, under Fallback
	timer      *time.Timer
}

// passLimit is how often a queue is passed before it gets a turn.
const passLimit = 15

func (q *queue) rank() rank {
	if q.passed >= passLimit {
		return rank{promoted, q.head.seq}
	}
	return q.head.rank()
}

// joinLocked puts c in the queue for its lanes.
func (p *Pool) joinLocked(now time.Time, c *call, lanes []*lane) {
	key := append(make([]byte, 0, 64), byte(c.priority))
	for _, l := range lanes {
		key = binary.AppendUvarint(key, l.serial)
	}
	q := p.queues[string(key)]
	if q == nil {
		q = p.newQueueLocked(now, string(key), c.priority, lanes)
	}
	// A new call goes last. A retry keeps its place, which is near the front.
	var prev *call
	if q.tail != nil && q.tail.seq < c.seq {
		prev = q.tail
	} else {
		for next := q.head; next != nil && next.seq < c.seq; next = next.next {
			prev = next
		}
	}
	link := &q.head
	if prev != nil {
		link = &prev.next
	}
	c.queue, c.prev, c.next, *link = q, prev, *link, c
	if c.next != nil {
		c.next.prev = c
	} else {
		q.tail = c
	}
	q.length++
	if p.waiting++; c.observer != nil {
		p.batched++
	}
	if q.head == c {
		p.examineLocked(now, q)
	}
}

func (p *Pool) newQueueLocked(now time.Time, key string, priority Priority, lanes []*lane) *queue {
	q := &queue{key: key, priority: priority, lanes: slices.Clone(lanes), paths: make([]path, len(lanes))}
	for i, l := range lanes {
		q.paths[i] = path{queue: q, lane: l}
		l.account.addQueue(q)
		l.queues++
	}
	p.queues[key] = q
	if len(lanes) > 0 {
		q.timer = time.AfterFunc(q.nextExpiry(now), func() {
			now := p.lock()
			defer p.unlock(now)
			p.expireLocked(now, q)
		})
	}
	return q
}

// unlinkLocked takes c out of its queue. If c was the head, the queue must be
// examined next.
func (p *Pool) unlinkLocked(c *call) {
	q := c.queue
	if c.prev != nil {
		c.prev.next = c.next
	} else {
		q.head = c.next
	}
	if c.next != nil {
		c.next.prev = c.prev
	} else {
		q.tail = c.prev
	}
	c.queue, c.prev, c.next = nil, nil, nil
	q.length--
	if p.waiting--; c.observer != nil {
		p.batched--
	}
}

func (p *Pool) leaveLocked(now time.Time, c *call) {
	q, wasHead := c.queue, c.prev == nil
	if p.unlinkLocked(c); wasHead {
		q.unparkLocked(p)
		p.examineLocked(now, q)
	}
}

// examineLocked admits calls from the head of q until one must wait, and puts
// that one in line at the gates that stop it. An empty queue is dropped.
func (p *Pool) examineLocked(now time.Time, q *queue) {
	for c := q.head; c != nil; c = q.head {
		r := q.rank()
		l, blocks := p.pickLocked(now, c, q.lanes, r)
		if l == nil {
			q.behind = nil
			for i, b := range blocks {
				if b.gate == nil && q.behind == nil {
					q.behind = blocks[i-1].gate
				}
				p.parkLocked(&q.paths[i], b.gate, r)
			}
			return
		}
		if l.down() {
			c = p.proberLocked(now, q, l)
		}
		q.unparkLocked(p)
		q.passed = 0
		p.unlinkLocked(c)
		p.grantLocked(now, c, l)
	}
	q.unparkLocked(p)
	for _, l := range q.lanes {
		delete(l.account.queues, q)
		l.queues--
	}
	if delete(p.queues, q.key); q.timer != nil {
		q.timer.Stop()
	}
}

// proberLocked returns the call that should probe a lane that is down. The oldest
// may have no time left for an answer, and so would every one after it.
func (p *Pool) proberLocked(now time.Time, q *queue, l *lane) *call {
	oldest, hurried := q.head.ctx.Deadline()
	newest, bounded := q.tail.ctx.Deadline()
	if !hurried || bounded && newest.Sub(now) <= 2*oldest.Sub(now) {
		return q.head
	}
	if picked, _ := p.pickLocked(now, q.tail, []*lane{l}, q.rank()); picked == nil {
		return q.head
	}
	return q.tail
}

// unparkLocked gives up the places in line of a head that is leaving, which
// would otherwise count as being ahead of the next.
func (q *queue) unparkLocked(p *Pool) {
	for i := range q.paths {
		p.parkLocked(&q.paths[i], nil, rank{})
	}
}

// passLocked notes that c has gone ahead of the lower priorities at g.
func (p *Pool) passLocked(g *gate, c *call) {
	for level := range c.rank().level {
		if line := g.lines[level]; len(line) > 0 {
			q := line[0].queue
			if q.passed++; q.passed == passLimit {
				for i := range q.paths {
					p.parkLocked(&q.paths[i], q.paths[i].gate, q.rank())
				}
			}
		}
	}
}

func (p *Pool) allQueuesLocked() []*queue { return slices.Collect(maps.Values(p.queues)) }

// requeueLocked has the calls in some queues enter again, in their order, since
// the lanes open to them may have changed.
func (p *Pool) requeueLocked(now time.Time, queues ...*queue) {
	var calls []*call
	for _, q := range queues {
		for q.head != nil {
			calls = append(calls, q.head)
			p.unlinkLocked(q.head)
		}
		p.examineLocked(now, q)
	}
	slices.SortFunc(calls, func(a, b *call) int { return cmp.Or(cmp.Compare(b.priority, a.priority), cmp.Compare(a.seq, b.seq)) })
	for _, c := range calls {
		p.enterLocked(now, c)
	}
}

// nextExpiry returns the least time in which q's lanes can all have been failing
// for too long.
func (q *queue) nextExpiry(now time.Time) (wait time.Duration) {
	for _, l := range q.lanes {
		wait = max(wait, l.patience(now, time.Time{}))
	}
	return max(wait, time.Second)
}

// expireLocked fails the calls that have waited too long on failing lanes.
func (p *Pool) expireLocked(now time.Time, q *queue) {
	var expired []*call
	for c := q.head; c != nil && outlasted(now, q.lanes, time.Time{}); c = c.next {
		if outlasted(now, q.lanes, c.waitingSince) {
			expired = append(expired, c)
		}
	}
	for _, c := range slices.Backward(expired) {
		p.leaveLocked(now, c)
	}
	if q.head != nil {
		q.timer.Reset(q.nextExpiry(now))
	}
	for _, c := range expired {
		// It fails there, unless a lane that it was avoiding has recovered.
		p.enterLocked(now, c)
	}
}

package pool

import (
	"container/heap"
	"time"

	"github.com/llmpace/llmpace/limiter"
)

// A gate is a set of limits, and the line of those waiting for them. A call
// passes its lane's, its host's if the lane shares an allowance, its endpoint's
// and the pool's.
//
// Nobody waits at a gate that is open to them, and nobody holds anything while
// waiting. So a throttled lane never stands in another's way, and a change at
// one gate needs a look at the first in its line only.
type gate struct {
	keeper keeper
	remote remote
	lines  [levels]line
	parked int
	dirty  bool
	last   block // what stopped the first in line, as of lastAt
	lastAt time.Time
	timer  *time.Timer
}

// A keeper says how long its limits would keep a call from a lane.
type keeper interface {
	delay(now time.Time, c *call, l *lane) block
}

// A block is a reason to wait. The zero value is none.
type block struct {
	gate   *gate
	wait   time.Duration // limiter.Never if it takes another call's end
	reason string
	firm   bool // nothing will shorten the wait
}

func (b *block) consider(wait time.Duration, reason string, firm bool) {
	if wait > b.wait {
		b.wait, b.reason, b.firm = wait, reason, firm
	}
}

// A rank is a place in line: by level, and then by arrival.
type rank struct {
	level int
	seq   uint64
}

const (
	promoted = int(High-Low) + 1 // the level of a queue that has been passed too often
	levels   = promoted + 1
)

func (r rank) before(o rank) bool { return r.level > o.level || r.level == o.level && r.seq < o.seq }

func (g *gate) first() *path {
	for level := levels - 1; level >= 0 && g.parked > 0; level-- {
		if line := g.lines[level]; len(line) > 0 {
			return line[0]
		}
	}
	return nil
}

// check returns what keeps a call of rank r from passing g on its way to l.
func (g *gate) check(now time.Time, c *call, l *lane, r rank) block {
	b := g.keeper.delay(now, c, l)
	if g.remote.id != "" {
		g.remote.delay(now, c, &b)
	}
	if first := g.first(); b.wait == 0 && first != nil && first.rank.before(r) {
		if b = g.last; b.wait != limiter.Never {
			b.wait = max(b.wait-now.Sub(g.lastAt), 1)
		}
		b.firm = false // the one ahead may leave
	}
	if c.urgent && b.reason == rampReason {
		return block{}
	}
	if b.wait > 0 {
		b.gate = g
	}
	return b
}

// touchLocked has the line at g looked at before the lock is released.
func (p *Pool) touchLocked(g *gate) {
	if !g.dirty && (g.parked > 0 || g.timer != nil) {
		g.dirty = true
		p.dirty = append(p.dirty, g)
	}
}

// serveLocked lets through all that can pass the gates that were touched.
func (p *Pool) serveLocked(now time.Time) {
	for i := 0; i < len(p.dirty); i++ { // serving one gate touches others
		g := p.dirty[i]
		p.serveGateLocked(now, g)
		p.dirty[i], g.dirty = nil, false
	}
	p.dirty = p.dirty[:0]
}

func (p *Pool) serveGateLocked(now time.Time, g *gate) {
	for first := g.first(); first != nil; first = g.first() {
		q := first.queue
		b := g.check(now, q.head, first.lane, first.rank)
		if b.wait == 0 || q.behind == g && b.reason != rampReason {
			p.examineLocked(now, q)
			continue
		}
		g.last, g.lastAt = b, now
		if b.wait != limiter.Never {
			p.alarmLocked(g, b.wait)
		}
		return
	}
	if g.last = (block{}); g.timer != nil {
		g.timer.Stop()
		g.timer = nil
	}
}

func (p *Pool) alarmLocked(g *gate, wait time.Duration) {
	if g.timer != nil {
		g.timer.Reset(wait)
		return
	}
	g.timer = time.AfterFunc(wait, func() {
		defer p.unlock(p.lock())
		p.touchLocked(g)
	})
}

// A path is a queue's way to one of its lanes. It stands in line for the head
// of the queue, at the first gate that stops it.
type path struct {
	queue *queue
	lane  *lane
	gate  *gate // nil if it stands nowhere
	rank  rank
	index int
}

// parkLocked moves a path to the line at g, or out of all lines if g is nil.
func (p *Pool) parkLocked(pa *path, g *gate, r rank) {
	if pa.gate == g && pa.rank == r {
		return
	}
	if old := pa.gate; old != nil {
		if old.first() == pa {
			p.touchLocked(old)
		}
		heap.Remove(&old.lines[pa.rank.level], pa.index)
		old.parked--
	}
	if pa.gate, pa.rank = g, r; g != nil {
		heap.Push(&g.lines[r.level], pa)
		if g.parked++; g.first() == pa {
			p.touchLocked(g)
		}
	}
}

// A line is a heap of paths, with the earliest arrival first.
type line []*path

func (l line) Len() int           { return len(l) }
func (l line) Less(i, j int) bool { return l[i].rank.seq < l[j].rank.seq }

func (l line) Swap(i, j int) {
	l[i], l[j] = l[j], l[i]
	l[i].index, l[j].index = i, j
}

func (l *line) Push(x any) {
	pa := x.(*path)
	pa.index, *l = len(*l), append(*l, pa)
}

func (l *line) Pop() any {
	n := len(*l) - 1
	pa := (*l)[n]
	(*l)[n], *l = nil, (*l)[:n]
	return pa
}

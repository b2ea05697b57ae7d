package sched

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A line is those who wait at one gate, and the accounts by which they take turns.
type line[L Lane] struct {
	gate     gate.ID
	levels   [levels]level[L]
	shares   lean.Table[flow, *share[L]]
	queues   int // the sum over its shares
	meter    gate.Meter
	pressure gate.Pressure

	onward []gate.ID // the wider gates that all who have stood here must pass
	parked bool      // its gate is open, and it waits for one of those

	limited bool // its last delay was for a limit

	woken      bool // it is on the scheduler's list
	hasStandby bool // a queue may be behind it

	delay   gate.Delay // of the first in line, as of delayAt
	delayAt time.Time
	alarm   alarm // for the end of that delay
}

// A place is where the head of a queue stands, on its way to one of its lanes.
type place[L Lane] struct {
	queue *queue[L]
	lane  L
	line  *line[L] // nil if it stands nowhere
	share *share[L]
	seq   uint64
	cost  gate.Cost

	delay    gate.Delay // that put it there
	scoutFor *line[L]   // that is parked until it moves

	index     int // in its share
	laneIndex int // among the places for its lane
}

func (p *place[L]) Less(other *place[L]) bool { return p.seq < other.seq }
func (p *place[L]) SetIndex(i int)            { p.index = i }

func (ln *line[L]) first() (first *place[L]) {
	highest := -1
	for level := range ln.levels {
		if shares := ln.levels[level].waiting; len(shares) > 0 {
			p := shares[0].places[0]
			if n := ln.precedence(level, p.cost); n > highest {
				highest = n
				first = p
			}
		}
	}
	return first
}

// ahead reports whether somebody in ln goes before c, on its way to l.
func (ln *line[L]) ahead(c *Call[L], l L) bool {
	first := ln.first()
	if first == nil {
		return false
	}
	f := c.flow()
	own := ln.shares.Of[f]
	stands := own != nil && len(own.places) > 0
	switch {
	case stands && own.places[0].seq < c.seq:
		return true
	case ln.parked || first.share == own:
		return false
	case stands && own.places[0].seq == c.seq:
		return true
	}
	cost := l.Cost(c.Demand)
	if peers := ln.levels[f.level].waiting; len(peers) > 0 && peers[0] != own && peers[0].turn.before(ln.turnOf(own, f.level, c.seq, cost)) {
		return true
	}
	level := first.share.level
	return level != f.level && ln.precedence(level, first.cost) > ln.precedence(f.level, cost)
}

// delayBehind returns the delay of a call that is behind the first in line. It is
// never firm, since that one may leave.
func (ln *line[L]) delayBehind(now time.Time) gate.Delay {
	wait := ln.delay.Wait
	if wait != gate.Never {
		wait = max(wait-now.Sub(ln.delayAt), time.Nanosecond)
	}
	return gate.Delay{Wait: wait, Reason: ln.delay.Reason}
}

// lineAt returns the line at g on the way to l, and makes it if there is none.
func (s *Scheduler[L]) lineAt(g gate.ID, l L) *line[L] {
	path := l.Gates()
	onward := path[slices.Index(path, g)+1:]
	ln := s.lines.Of[g]
	if ln == nil {
		ln = &line[L]{gate: g, onward: slices.Clone(onward)}
		ln.alarm.ring = func() { s.wake(ln) }
		s.lines.Put(g, ln)
	}
	n := len(ln.onward)
	ln.onward = slices.DeleteFunc(ln.onward, func(g gate.ID) bool { return !slices.Contains(onward, g) })
	if len(ln.onward) < n {
		s.wake(ln) // it may have been parked for one of those
	}
	return ln
}

// joinLines puts the head of q in line at what stops it on the way to each lane.
func (s *Scheduler[L]) joinLines(q *queue[L], stops []stop) {
	q.behind = nil
	for i, st := range stops {
		p := &q.places[i]
		var ln *line[L]
		if st.Wait > 0 {
			ln = s.lineAt(st.gate, p.lane)
		} else if q.behind == nil {
			q.behind = q.places[i-1].line
			q.behind.hasStandby = true
		}
		p.delay = st.Delay
		if p.line != ln || p.seq != q.head.seq {
			s.stepOut(p)
			s.stepIn(p, ln)
		}
	}
}

// leaveLines gives up the places of a head that is leaving, which would otherwise
// count as being ahead of the next.
func (s *Scheduler[L]) leaveLines(q *queue[L]) {
	for i := range q.places {
		s.stepOut(&q.places[i])
	}
}

func (s *Scheduler[L]) stepOut(p *place[L]) {
	ln := p.line
	if ln == nil {
		return
	}
	first := ln.first()
	p.share.remove(p)
	if !ln.parked && ln.first() != first {
		s.wake(ln)
	}
	if p.scoutFor != nil {
		s.wake(p.scoutFor)
	}
	p.line = nil
	p.share = nil
	p.scoutFor = nil
}

// stepIn puts p in a line, unless that is nil.
func (s *Scheduler[L]) stepIn(p *place[L], ln *line[L]) {
	if ln == nil {
		return
	}
	q, first := p.queue, ln.first()
	p.line = ln
	p.share = ln.shareOf(q.flow)
	p.seq = q.head.seq
	p.cost = p.lane.Cost(q.head.Demand)
	q.keep(p.share)
	ln.noteSlack(p)
	p.share.add(p)
	if ln.first() != first {
		s.wake(ln)
	}
}

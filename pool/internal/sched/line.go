package sched

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
)

// A line is those who wait at one gate.
type line[L Lane] struct {
	gate   gate.ID
	levels [levels]heap[*place[L]]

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
	rank  rank

	index     int // in its heap
	laneIndex int // among the places for its lane
}

func (p *place[L]) less(other *place[L]) bool { return p.rank.before(other.rank) }
func (p *place[L]) setIndex(i int)            { p.index = i }

func (ln *line[L]) first() *place[L] {
	for level := levels - 1; level >= 0; level-- {
		if ps := ln.levels[level]; len(ps) > 0 {
			return ps[0]
		}
	}
	return nil
}

// ahead reports whether somebody in ln goes before rank r.
func (ln *line[L]) ahead(r rank) bool {
	first := ln.first()
	return first != nil && first.rank.before(r)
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

// lineAt returns the line at g, and makes it if there is none.
func (s *Scheduler[L]) lineAt(g gate.ID) *line[L] {
	ln := s.lines[g]
	if ln == nil {
		ln = &line[L]{gate: g}
		ln.alarm.ring = func() { s.wake(ln) }
		s.lines[g] = ln
	}
	return ln
}

// joinLines puts the head of q in line at what stops it on the way to each lane.
func (s *Scheduler[L]) joinLines(q *queue[L], stops []stop) {
	q.behind = nil
	for i, st := range stops {
		var ln *line[L]
		if st.Wait > 0 {
			ln = s.lineAt(st.gate)
		} else if q.behind == nil {
			q.behind = q.places[i-1].line
			q.behind.hasStandby = true
		}
		s.move(&q.places[i], ln, q.rank())
	}
}

// leaveLines gives up the places of a head that is leaving, which would otherwise
// count as being ahead of the next.
func (s *Scheduler[L]) leaveLines(q *queue[L]) {
	for i := range q.places {
		s.move(&q.places[i], nil, rank{})
	}
}

// move puts p in a line, or in none if that is nil.
func (s *Scheduler[L]) move(p *place[L], to *line[L], r rank) {
	if p.line == to && p.rank == r {
		return
	}
	if from := p.line; from != nil {
		if from.first() == p {
			s.wake(from)
		}
		from.levels[p.rank.level].remove(p.index)
	}
	p.line = to
	p.rank = r
	if to != nil {
		to.levels[r.level].add(p)
		if to.first() == p {
			s.wake(to)
		}
	}
}

// pass notes that a call of some level has gone ahead of the lower ones in ln.
func (s *Scheduler[L]) pass(ln *line[L], level int) {
	for lower := range level {
		if len(ln.levels[lower]) == 0 {
			continue
		}
		q := ln.levels[lower][0].queue
		q.passed++
		if q.passed == passLimit {
			for i := range q.places {
				s.move(&q.places[i], q.places[i].line, q.rank())
			}
		}
	}
}

func (s *Scheduler[L]) wake(ln *line[L]) {
	if !ln.woken {
		ln.woken = true
		s.woken = append(s.woken, ln)
	}
}

func (s *Scheduler[L]) serveWoken(now time.Time) {
	for i := 0; i < len(s.woken); i++ { // serving one line wakes others
		ln := s.woken[i]
		s.serve(now, ln)
		ln.woken = false
		s.woken[i] = nil
	}
	s.woken = s.woken[:0]
}

// serve lets through all who can pass the gate, and forgets the line if that is all.
func (s *Scheduler[L]) serve(now time.Time, ln *line[L]) {
	standbyEnded := false
	for p := ln.first(); p != nil; p = ln.first() {
		d := p.lane.Delay(now, ln.gate, p.queue.head.demand(now))
		if d.Wait == 0 {
			s.advance(now, p.queue)
			continue
		}
		ln.delay = d
		ln.delayAt = now
		if ln.hasStandby && d.Reason != gate.SlowStart && !standbyEnded {
			standbyEnded = true
			s.endStandby(now, ln)
			continue
		}
		if d.Wait != gate.Never {
			s.alarms.set(&ln.alarm, now.Add(d.Wait))
		}
		return
	}
	s.alarms.stop(&ln.alarm)
	delete(s.lines, ln.gate)
}

// endStandby offers their later lanes to all who were waiting out a slow start in
// ln, which has given way to a real limit.
func (s *Scheduler[L]) endStandby(now time.Time, ln *line[L]) {
	ln.hasStandby = false
	var behind []*queue[L]
	for _, level := range ln.levels {
		for _, p := range level {
			if p.queue.behind == ln {
				behind = append(behind, p.queue)
			}
		}
	}
	slices.SortFunc(behind, func(a, b *queue[L]) int { return a.rank().compare(b.rank()) })
	for _, q := range slices.Compact(behind) {
		s.advance(now, q)
	}
}

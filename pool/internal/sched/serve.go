package sched

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// mostMoved is how many a line sends on to a wider one at a time. Were it all of them,
// two limits that bind by turns would move every waiter to and fro for each call.
// It is more than one, so that they do all reach a gate that binds for long.
const mostMoved = 2

func (s *Scheduler[L]) wake(ln *line[L]) {
	if !ln.woken {
		ln.woken = true
		s.woken = append(s.woken, ln)
	}
}

func (s *Scheduler[L]) serveWoken(now time.Time) {
	for i := 0; i < len(s.woken); i++ { //nolint:intrange // Serving one line wakes others.
		ln := s.woken[i]
		s.serve(now, ln)
		ln.woken = false
	}
	s.woken = lean.Shortened(s.woken, 0)
}

// serve lets through all who can pass the gate.
func (s *Scheduler[L]) serve(now time.Time, ln *line[L]) {
	ln.parked = false
	ln.pressure.Hold(now, gate.NoUnit)
	standbyEnded := false
	recounted := false
	moved := 0
	for p := ln.first(); p != nil; p = ln.first() {
		d := p.lane.Delay(now, ln.gate, p.queue.head.demand(now))
		if d.Wait == 0 {
			s.advance(now, p.queue)
			if p.line == nil || !slices.Contains(ln.onward, p.line.gate) {
				continue
			}
			moved++
			if moved < mostMoved || ln.hasStandby {
				continue
			}
			s.park(now, ln, p)
			return
		}
		ln.pressure.Hold(now, ln.setDelay(now, d, p))
		if !recounted {
			// Another unit may put another first. Once only, since that one may name a third.
			recounted = true
			s.recount(now, ln, p)
			if ln.first() != p {
				continue
			}
		}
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
	ln.hasStandby = false
	ln.pressure.Hold(now, gate.NoUnit)
	s.alarms.stop(&ln.alarm)
}

// park leaves the rest of ln where they are, until a scout that has gone on to a wider gate moves.
func (s *Scheduler[L]) park(now time.Time, ln *line[L], scout *place[L]) {
	ln.parked = true
	scout.scoutFor = ln
	ln.pressure.Hold(now, gate.NoUnit)
	ln.setDelay(now, scout.delay, scout)
	s.recount(now, ln, scout)
	s.alarms.stop(&ln.alarm)
}

// setDelay takes in that p, and so all of ln, must wait. It returns what that limit counts.
func (ln *line[L]) setDelay(now time.Time, d gate.Delay, p *place[L]) gate.Unit {
	ln.delay = d
	ln.delayAt = now
	unit := p.lane.Unit(now, d)
	ln.limited = unit != gate.NoUnit
	return unit
}

// endStandby offers their later lanes to all who were waiting out a slow start in
// ln, which has given way to a real limit.
func (s *Scheduler[L]) endStandby(now time.Time, ln *line[L]) {
	ln.hasStandby = false
	var behind []*queue[L]
	for _, sh := range ln.shares.Of {
		for _, p := range sh.places {
			if p.queue.behind == ln {
				behind = append(behind, p.queue)
			}
		}
	}
	slices.SortFunc(behind, func(a, b *queue[L]) int { return compare(a.head, b.head) })
	for _, q := range slices.Compact(behind) {
		s.advance(now, q)
	}
}

// compare orders calls by priority, and then by arrival.
func compare[L Lane](a, b *Call[L]) int {
	return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(a.seq, b.seq))
}

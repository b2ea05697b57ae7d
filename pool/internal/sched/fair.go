package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A flow is the calls of one tenant at one priority.
type flow struct {
	level  int
	tenant string
}

// A level is the tenants of one priority in one line. They take turns by
// self-clocked fair queuing, in a virtual time that counts the cost served to each.
type level[L Lane] struct {
	waiting     lean.Heap[*share[L]]
	debtors     lean.Heap[*share[L]] // idle, but ahead of the clock or still owed a turn
	queues      int                  // the sum over its shares
	inTimeUntil time.Time            // see noteSlack
	clock       float64

	running int     // calls in flight
	passed  float64 // the cost of higher priorities that has gone by while it waited
}

// A share is one flow's account in one line.
type share[L Lane] struct {
	flow
	line   *line[L]
	places lean.Heap[*place[L]]

	start     float64 // the virtual time at which its next call begins
	leftAt    float64 // the clock when it last had a place, or a turn
	keepUntil float64 // the virtual time until which a wait that came to nothing is remembered
	turn      turn
	index     int

	queues  int // that have stood here, and still exist
	running int
	standing
}

// A standing is how far a share is from being forgotten.
type standing uint8

const (
	active standing = iota
	inDebt
	forgotten
)

func (sh *share[L]) Less(other *share[L]) bool { return sh.turn.before(other.turn) }
func (sh *share[L]) SetIndex(i int)            { sh.index = i }

func (sh *share[L]) peers() *level[L] { return &sh.line.levels[sh.level] }

// A turn orders the shares of a level.
type turn struct {
	// slots are those that it holds, if slots are what is scarce. They come first,
	// since a call's cost in slots is known only once it has ended.
	slots  int
	finish float64 // the virtual time at which its first call would end
	seq    uint64
}

func (t turn) before(other turn) bool {
	switch {
	case t.slots != other.slots:
		return t.slots < other.slots
	case t.finish != other.finish:
		return t.finish < other.finish
	}
	return t.seq < other.seq
}

// shareOf returns the share of f, for a queue or a call to use.
func (ln *line[L]) shareOf(f flow) *share[L] {
	lv := &ln.levels[f.level]
	sh := ln.shares.Of[f]
	switch {
	case sh == nil:
		sh = &share[L]{flow: f, line: ln, start: lv.clock, leftAt: lv.clock}
		ln.shares.Put(f, sh)
	case sh.standing == inDebt:
		lv.debtors.Remove(sh.index)
	default:
		return sh
	}
	sh.standing = active
	return sh
}

// startFor returns where a call of some cost would begin. A share that has been away
// saves up no more than that one call, so it cannot come back with a burst.
func (sh *share[L]) startFor(cost float64) float64 {
	if len(sh.places) > 0 {
		return sh.start
	}
	clock := sh.peers().clock
	return max(sh.start, min(clock-cost, sh.start+clock-sh.leftAt))
}

// turnOf returns the turn that a call would have. Its share is nil if it has none.
func (ln *line[L]) turnOf(sh *share[L], level int, seq uint64, c gate.Cost) turn {
	cost := ln.price(c)
	if sh == nil {
		return turn{finish: ln.levels[level].clock + cost, seq: seq}
	}
	t := turn{finish: sh.startFor(cost) + cost, seq: seq}
	if ln.countsSlots() {
		t.slots = sh.running
	}
	return t
}

func (sh *share[L]) add(p *place[L]) {
	sh.start = sh.startFor(sh.line.price(p.cost))
	sh.places.Add(p)
	if len(sh.places) == 1 {
		sh.peers().waiting.Add(sh)
	}
	sh.reorder()
}

// keptTurns is for how many of its own turns a share keeps what it has earned, when its
// call leaves unserved. A call that costs more than a deadline's worth would else never go.
const keptTurns = 4

func (sh *share[L]) remove(p *place[L]) {
	sh.places.Remove(p.index)
	if len(sh.places) == 0 {
		sh.peers().waiting.Remove(sh.index)
		sh.leftAt = sh.peers().clock
		sh.keepUntil = sh.leftAt + keptTurns*sh.line.price(p.cost)
	}
	sh.reorder()
}

// reorder brings the turn of a share that waits up to date.
func (sh *share[L]) reorder() {
	if len(sh.places) > 0 {
		first := sh.places[0]
		sh.turn = sh.line.turnOf(sh, sh.level, first.seq, first.cost)
		sh.peers().waiting.Fix(sh.index)
	}
}

// serve takes in that a call of some cost has passed the gate.
func (sh *share[L]) serve(cost float64) {
	lv := sh.peers()
	sh.start = sh.startFor(cost) + cost
	sh.keepUntil = 0
	sh.running++
	lv.running++
	sh.reorder()

	// A call may pass out of turn, which must not cost those who wait theirs.
	reached := sh.start
	if len(lv.waiting) > 0 {
		reached = min(reached, lv.waiting[0].turn.finish)
	}
	lv.clock = max(lv.clock, reached)
	sh.leftAt = lv.clock
	lv.forgive()
}

// end takes in that a call has ended, and cost more than it was charged, or less.
func (sh *share[L]) end(overrun float64) {
	sh.start += overrun
	sh.running--
	sh.peers().running--
	sh.reorder()
}

// retire forgets an idle share, once the clock has caught up with it.
func (sh *share[L]) retire() {
	lv := sh.peers()
	defer lv.forgive()
	if sh.standing != active || sh.queues > 0 || sh.running > 0 {
		return
	}
	sh.standing = inDebt
	sh.turn = turn{finish: max(sh.start, sh.keepUntil)}
	lv.debtors.Add(sh)
}

// forgive forgets the debtors that have paid, or that nobody is left to owe.
func (lv *level[L]) forgive() {
	for len(lv.debtors) > 0 && (lv.debtors[0].turn.finish <= lv.clock || lv.queues == 0) {
		sh := lv.debtors[0]
		lv.debtors.Remove(0)
		sh.standing = forgotten
		sh.line.shares.Delete(sh.flow)
	}
}

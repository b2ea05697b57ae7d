package sched

import "github.com/llmpace/llmpace/pool/internal/gate"

// A Priority orders the calls that wait.
type Priority int8

// The priorities.
const (
	Low Priority = iota - 1
	Normal
	High
)

const (
	levels = int(High-Low) + 1

	// passRatio is how many times a call's own cost may go by it before it gets a turn.
	// One part in sixteen keeps low priorities alive, and costs the others little.
	passRatio = 15

	// rounding is more than a sum of costs loses to floating point, as a part of it.
	rounding = 1e-9
)

// precedence returns how soon a call of some level and cost goes: the highest
// first. One that has been passed for long enough goes before all that have not.
func (ln *line[L]) precedence(level int, c gate.Cost) int {
	earned := ln.levels[level].passed >= passRatio*ln.price(c)*(1-rounding)
	if earned && !ln.holdsItsSlots(level) {
		return level + levels
	}
	return level
}

// holdsItsSlots reports whether a level has its part of the slots already. Calls
// that prove to be long would take them all before the first was charged.
func (ln *line[L]) holdsItsSlots(level int) bool {
	above := 0
	for higher := level + 1; higher < levels; higher++ {
		above += ln.levels[higher].running
	}
	return ln.countsSlots() && ln.levels[level].running*passRatio > above
}

// A passing tells what each level of a line earns by a call, as a multiple of its cost.
type passing [levels]int8

// pass takes in that a call of some level and cost has passed the gate.
func (ln *line[L]) pass(level int, cost float64) (by passing) {
	for other := range levels {
		switch {
		case other == level || len(ln.levels[other].waiting) == 0:
		case other < level:
			by[other] = 1
		default:
			by[level] = -passRatio
		}
	}
	if lv := &ln.levels[level]; by[level] == 0 && lv.passed > 0 {
		// Room that no higher priority wants uses up what was earned, and makes no debt.
		lv.passed = max(0, lv.passed-passRatio*cost)
	}
	ln.credit(by, cost)
	return by
}

func (ln *line[L]) credit(by passing, cost float64) {
	for level, n := range by {
		ln.levels[level].passed += float64(n) * cost
	}
}

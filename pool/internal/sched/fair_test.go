package sched_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/internal/lab/short"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// A load is a backlog of like calls.
type load struct {
	tenant   string
	priority sched.Priority
	size     int
	used     int           // if not its size
	takes    time.Duration // its slot
	lanes    int           // that it is spread over, if not one
}

// shares runs some loads against a shared door, and returns the part of it that each
// gets. Calls and tokens come one to a step, and slots come free.
func shares(t *testing.T, unit gate.Unit, slots int, loads ...load) []float64 {
	const steps = 6000
	w := newWorld(t)
	limit := w.door("limit", 0)
	limit.unit = unit
	var lanes []*lane
	for i := range 8 {
		lanes = append(lanes, w.lane(fmt.Sprint(i), 1<<30, limit))
	}
	got := make([]float64, len(loads))
	loadOf := map[*job]int{}
	var running []*job
	w.onAdmit = func(j *job, _ *lane) { running = append(running, j) }
	arrivals := 0
	arrive := func(i int) {
		l := loads[i]
		arrivals++
		j := w.job("", lanes[arrivals%max(1, l.lanes)]).tenant(l.tenant).priority(l.priority).size(max(1, l.size))
		j.used = l.used
		loadOf[j] = i
		j.arrive()
	}
	for i := range loads {
		for range 20 {
			arrive(i)
		}
	}
	w.grow(limit, slots)
	total := 0.0
	for range steps {
		w.pass(time.Second)
		if unit != gate.Slots {
			w.grow(limit, 1)
		}
		for _, j := range slices.Clone(running) {
			i := loadOf[j]
			if w.now.Sub(j.tookAt) < loads[i].takes {
				continue
			}
			running = slices.DeleteFunc(running, func(other *job) bool { return other == j })
			used := gate.Cost{Calls: 1, Input: j.Demand.Input, Time: loads[i].takes}
			if j.used > 0 {
				used.Input = j.used
			}
			got[i] += used.In(unit)
			total += used.In(unit)
			if unit != gate.Slots {
				limit.room -= j.Demand.Input // it is spent
			}
			j.finish()
			arrive(i)
		}
	}
	for i := range got {
		got[i] /= total
	}
	return got
}

func TestTenantsGetEqualPartsOfWhicheverLimitBinds(t *testing.T) {
	cases := map[string]struct {
		unit  gate.Unit
		slots int
		a, b  load
	}{
		"calls":             {gate.Calls, 0, load{}, load{}},
		"calls, many lanes": {gate.Calls, 0, load{lanes: 8}, load{}},
		"tokens":            {gate.Tokens, 0, load{size: 50}, load{size: 2}},
		"tokens, as used":   {gate.Tokens, 0, load{size: 10, used: 1}, load{size: 10}},
		"one slot":          {gate.Slots, 1, load{takes: 30 * time.Second}, load{takes: time.Second}},
		"three slots":       {gate.Slots, 3, load{takes: 30 * time.Second}, load{takes: time.Second}},
		"ten slots":         {gate.Slots, 10, load{takes: 100 * time.Second}, load{takes: 5 * time.Second}},
	}
	for name, tc := range short.Sample(t, cases, "calls", "tokens", "three slots") {
		tc.a.tenant = "a"
		tc.b.tenant = "b"
		assert.InDeltaSlice(t, []float64{0.5, 0.5}, shares(t, tc.unit, tc.slots, tc.a, tc.b), 0.02, name)
	}
}

func TestLowWorkTakesASixteenthWhateverItsSize(t *testing.T) {
	cases := map[string]struct {
		unit      gate.Unit
		slots     int
		low, high load
	}{
		"large": {gate.Tokens, 0, load{size: 50}, load{size: 2}},
		"small": {gate.Tokens, 0, load{size: 1}, load{size: 50}},
		"long":  {gate.Slots, 10, load{takes: 100 * time.Second}, load{takes: 2 * time.Second}},
		"short": {gate.Slots, 10, load{takes: 2 * time.Second}, load{takes: 10 * time.Second}},
	}
	for name, tc := range short.Sample(t, cases, "large", "long") {
		tc.low.priority = sched.Low
		tc.high.priority = sched.High
		assert.InDelta(t, 1.0/16, shares(t, tc.unit, tc.slots, tc.low, tc.high)[0], 0.01, name)
	}
}

func TestTenantThatComesLateNeitherWaitsBehindABacklogNorOwnsTheLimit(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	for range 100 {
		w.job("old", a).tenant("old").arrive()
	}
	w.grow(a.door, 50)
	for range 10 {
		w.job("new", a).tenant("new").arrive()
	}
	w.grow(a.door, 6)

	assert.Equal(t, slices.Repeat([]string{"old", "new"}, 3), w.admitted[50:])
}

func TestEndlessNewTenantsDontStarveALargeCall(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	a.unit = gate.Tokens
	large := w.job("large", a).size(10).arrive()
	for i := range 25 {
		w.job("small", a).tenant(fmt.Sprint(i)).arrive()
		w.grow(a.door, 1)
	}

	assert.NotNil(t, large.took)
}

func TestRerouteCostsLowWorkNothingOfWhatItHasEarned(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	low := w.job("low", a).priority(sched.Low).arrive()
	for range 20 {
		w.job("high", a).priority(sched.High).arrive()
	}
	for range 16 {
		w.Reroute([]*lane{a})
		w.grow(a.door, 1)
	}

	assert.NotNil(t, low.took)
}

func TestTwoLimitsThatBindByTurnsCostTheSameHoweverManyWait(t *testing.T) {
	asked := func(waiters int, tenants bool) int {
		w := newWorld(t)
		wide := w.door("wide", 0)
		narrow := w.door("narrow", 0)
		only := w.lane("only", 1<<30, narrow, wide)
		for i := range waiters {
			j := w.job("", only).tenant(fmt.Sprint(i))
			if !tenants {
				j = w.job("", w.lane("own", 1, narrow, wide))
			}
			w.Arrive(w.now, &j.Call, time.Time{})
			w.Enter(w.now, &j.Call)
		}
		w.Run(w.now)
		narrow.asked = 0
		for range 10 {
			for _, d := range []*door{narrow, wide} {
				d.room++
				w.Wake(d.id)
				w.Run(w.now)
			}
		}
		assert.Len(t, w.admitted, 10)
		return narrow.asked
	}
	for _, tenants := range []bool{false, true} {
		assert.Equal(t, asked(100, tenants), asked(10_000, tenants))
	}
}

func TestLargeCallThatLeavesUnservedKeepsWhatItsTenantHasEarned(t *testing.T) {
	w := newWorld(t)
	a := w.lane("a", 0)
	a.unit = gate.Tokens
	for range 100 {
		w.job("small", a).tenant("small").arrive()
	}
	var large *job
	for range 4 {
		large = w.job("large", a).tenant("large").size(10).arrive()
		for range 3 {
			w.grow(a.door, 1)
		}
		large.leave()
	}
	large = w.job("large", a).tenant("large").size(10).arrive()
	w.grow(a.door, 10)

	assert.NotNil(t, large.took)
}

func TestSeveralEndpointsUnderATotalCostTheSameHoweverManyWait(t *testing.T) {
	asked := func(tenants int) int {
		w := newWorld(t)
		total := w.door("total", 0)
		a, b := w.lane("a", 0, total), w.lane("b", 0, total)
		for i := range tenants {
			j := w.job("", a, b).tenant(fmt.Sprint(i))
			w.Arrive(w.now, &j.Call, time.Time{})
			w.Enter(w.now, &j.Call)
		}
		w.Run(w.now)
		total.asked = 0
		for _, d := range []*door{a.door, b.door} {
			d.room++
			w.Wake(d.id)
		}
		w.Run(w.now)
		return total.asked
	}
	assert.Equal(t, asked(100), asked(10_000))
}

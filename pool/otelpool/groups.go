package otelpool

import (
	"strings"
	"sync"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// maxGroups bounds the number of series, since callers choose the names of models.
const maxGroups = 100

// A pair names a group, by the labels that its lanes share.
type pair struct{ endpoint, model string }

var (
	overflow = pair{"other", "other"}  // of the lanes that come after maxGroups
	namesake = pair{"other", "other_"} // of those that really have the names of overflow
)

func pairOf(l pool.Lane) pair {
	p := pair{label(l.Endpoint), label(l.Model)}
	if p == overflow {
		return namesake
	}
	return p
}

// groups keeps the counts of lanes by their pair. They outlive the lanes, so
// that a counter never falls. It is safe for concurrent use.
type groups struct {
	mu     sync.Mutex
	counts map[pair]*pool.Activity
}

func newGroups() *groups { return &groups{counts: map[pair]*pool.Activity{}} }

// findLocked returns the group of l, and makes it if need be.
func (g *groups) findLocked(l pool.Lane) (pair, *pool.Activity) {
	p := pairOf(l)
	if g.counts[p] == nil && len(g.counts) >= maxGroups {
		p = overflow
	}
	if g.counts[p] == nil {
		// A label may be a slice of a far longer name.
		p = pair{strings.Clone(p.endpoint), strings.Clone(p.model)}
		g.counts[p] = new(pool.Activity)
	}
	return p, g.counts[p]
}

// countPast takes in what lanes had done before the first event.
func (g *groups) countPast(lanes []pool.LaneStats) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, l := range lanes {
		_, a := g.findLocked(l.Lane)
		a.Completed += l.Completed
		a.Failed += l.Failed
		a.Retries += l.Retries
		a.RateLimited += l.RateLimited
		a.InputTokens += l.InputTokens
		a.OutputTokens += l.OutputTokens
	}
}

// count takes in an event, and returns the pair of its group.
func (g *groups) count(e *pool.Event) pair {
	if e.Kind == pool.CallFailed && e.Lane == (pool.Lane{}) {
		return pair{} // it was never routed, and needs no group
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	p, a := g.findLocked(e.Lane)
	switch e.Kind {
	case pool.SlotAcquired:
		if e.Attempt > 1 {
			a.Retries++
		}
	case pool.RateLimitHit:
		a.RateLimited++
	case pool.SlotReleased:
		if e.Class == retry.OK {
			a.Completed++
		} else {
			a.Failed++
		}
		a.InputTokens += int64(e.Usage.Input)
		a.OutputTokens += int64(e.Usage.Output)
	}
	return p
}

// A reading is a group at one moment.
type reading struct {
	pool.Activity
	health   map[pool.Health]int
	headroom float64
}

// read returns every group, with the present state of those lanes that are left.
func (g *groups) read(lanes []pool.LaneStats) map[pair]*reading {
	g.mu.Lock()
	defer g.mu.Unlock()
	pairs := make([]pair, len(lanes))
	for i, l := range lanes {
		pairs[i], _ = g.findLocked(l.Lane)
	}
	readings := make(map[pair]*reading, len(g.counts))
	for p, a := range g.counts {
		readings[p] = &reading{Activity: *a, health: map[pool.Health]int{}, headroom: 1}
	}
	for i, p := range pairs {
		readings[p].add(&lanes[i])
	}
	return readings
}

func (r *reading) add(l *pool.LaneStats) {
	r.InFlight += l.InFlight
	r.Queued += l.Queued
	r.Concurrency += l.Concurrency
	r.QPS += l.QPS
	r.QPSLimit += l.QPSLimit
	r.health[l.Health]++
	for _, limit := range l.Limits {
		if limit.HasRemaining && limit.Limit > 0 {
			r.headroom = min(r.headroom, float64(limit.Remaining)/float64(limit.Limit))
		}
	}
}

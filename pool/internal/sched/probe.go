package sched

import (
	"math"
	"time"
)

// prober returns the call that would best show whether l works: one with time enough,
// that has failed the least. One caller's bad requests come together, so of equals
// each is taken from another part of the queue. Probes are few, and can afford a search.
func (q *queue[L]) prober(now time.Time, l L) *Call[L] {
	var best []*Call[L]
	for c := q.head; c != nil; c = c.next {
		switch {
		case c.slack(now, l) < 0:
		case len(best) == 0 || c.attempts < best[0].attempts:
			best = append(best[:0], c)
		case c.attempts == best[0].attempts:
			best = append(best, c)
		}
	}
	if len(best) == 0 {
		return q.newestInTime(now, l)
	}
	// Steps of the golden ratio spread most evenly. The first is the newest.
	_, back := math.Modf(float64(q.probes) * math.Phi)
	q.probes++
	return best[len(best)-1-int(back*float64(len(best)))]
}

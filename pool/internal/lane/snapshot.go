package lane

import (
	"iter"
	"maps"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// Activity is what one lane, or all, have done and are doing. It shares no
// memory with them, so it can be summed up outside the lock.
type Activity struct {
	tally.Counts
	InFlight int
	QPS      float64

	// What is allowed now, or 0 if there is no limit.
	Concurrency int
	QPSLimit    float64

	Latency, QueueTime []time.Duration // the latest, in no order
}

// A Snapshot is a lane at one moment.
type Snapshot struct {
	Activity
	Name   Name
	Order  uint64 // lower for a lane that was made earlier
	State  breaker.State
	Limits []headers.Limit
}

func activity(now time.Time, t *tally.Tally) Activity {
	a := Activity{Counts: t.Counts, QPS: t.QPS(now)}
	a.Latency, a.QueueTime = t.Samples()
	return a
}

// Snapshot returns l as it is now.
func (l *Lane) Snapshot(now time.Time) Snapshot {
	limits := l.limits(now) // first, since it brings the controller's rate up to now
	a := activity(now, &l.counters)
	a.InFlight = l.breaker.InFlight()
	a.Concurrency = l.concurrency()
	a.QPSLimit = l.qpsLimit()
	return Snapshot{Activity: a, Name: l.name, Order: uint64(l.gate), State: l.breaker.State(), Limits: limits}
}

func (l *Lane) concurrency() int {
	return caps.Tighter(l.control.Concurrency(), l.ownLimits().Concurrency)
}

func (l *Lane) qpsLimit() float64 { return caps.Tighter(l.control.Rate(), l.ownLimits().MaxQPS) }

// Len returns the number of lanes.
func (r *Registry) Len() int { return len(r.lanes) }

// All returns the lanes, in no order.
func (r *Registry) All() iter.Seq[*Lane] { return maps.Values(r.lanes) }

// Activity returns that of all lanes, past ones too. What is allowed is the sum
// over those in service, under their caps. With none, it is the totals.
func (r *Registry) Activity(now time.Time) Activity {
	each := map[*Caps]capacity{}
	for l := range r.All() {
		if l.Healthy() {
			each[l.Caps()] = each[l.Caps()].plus(l.concurrency(), l.qpsLimit())
		}
	}
	var all capacity
	for set, c := range each {
		all = all.plus(c.under(set))
	}
	a := activity(now, &r.counters)
	a.InFlight = r.total.InFlight()
	a.Concurrency, a.QPSLimit = all.under(r.total)
	return a
}

// A capacity adds up what lanes allow.
type capacity struct {
	concurrency sum[int]
	qps         sum[float64]
}

func (c capacity) plus(concurrency int, qps float64) capacity {
	return capacity{c.concurrency.plus(concurrency), c.qps.plus(qps)}
}

func (c capacity) under(set *Caps) (concurrency int, qps float64) {
	return c.concurrency.under(set.Limits().Concurrency), c.qps.under(set.Limits().MaxQPS)
}

// A sum adds limits, where zero is no limit.
type sum[N int | float64] struct {
	n         N
	unlimited bool
}

func (s sum[N]) plus(n N) sum[N] { return sum[N]{n: s.n + n, unlimited: s.unlimited || n == 0} }

func (s sum[N]) under(most N) N {
	if s.unlimited {
		return most
	}
	return caps.Tighter(s.n, most)
}

package otelpool

import (
	"slices"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/llmpace/llmpace/pool"
)

// maxGroups bounds the number of series, since callers choose the names of models.
const maxGroups = 100

type exporter struct {
	pool  *pool.Pool
	attrs []attribute.KeyValue
	meter metric.Meter
	all   []metric.Observable
	err   error

	whole, lane                          activity
	latency, queueTime, health, headroom metric.Float64ObservableGauge

	mu     sync.Mutex
	groups map[pool.Lane]*group          // without the key and the operation
	seen   map[pool.Lane][]pool.Activity // oldest first, since lanes may share a name
}

// A group adds up lanes. Its counts go on rising when the pool forgets one.
type group struct {
	pool.Activity
	health   map[pool.Health]int
	headroom float64
}

// resetGauges clears what each collection adds up afresh.
func (g *group) resetGauges() {
	g.InFlight = 0
	g.Queued = 0
	g.Concurrency = 0
	g.QPS = 0
	g.QPSLimit = 0
	g.headroom = 1
	clear(g.health)
}

func (e *exporter) groupOf(l pool.Lane) *group {
	l = pool.Lane{Endpoint: l.Endpoint, Model: l.Model}
	if e.groups[l] == nil && len(e.groups) >= maxGroups {
		l = pool.Lane{Endpoint: "other", Model: "other"}
	}
	if e.groups[l] == nil {
		e.groups[l] = &group{health: map[pool.Health]int{}, headroom: 1}
	}
	return e.groups[l]
}

func (e *exporter) update(lanes []pool.LaneStats) {
	for _, g := range e.groups {
		g.resetGauges()
	}
	seen := make(map[pool.Lane][]pool.Activity, len(lanes))
	left := make(map[pool.Lane]int, len(lanes))
	for _, l := range lanes {
		seen[l.Lane] = append(seen[l.Lane], l.Activity)
		left[l.Lane]++
	}
	for _, l := range lanes {
		g := e.groupOf(l.Lane)
		old := e.takeSeen(l, left[l.Lane])
		left[l.Lane]--
		g.Completed += max(0, l.Completed-old.Completed)
		g.Failed += max(0, l.Failed-old.Failed)
		g.Retries += max(0, l.Retries-old.Retries)
		g.RateLimited += max(0, l.RateLimited-old.RateLimited)
		g.InputTokens += max(0, l.InputTokens-old.InputTokens)
		g.OutputTokens += max(0, l.OutputTokens-old.OutputTokens)
		g.InFlight += l.InFlight
		g.Queued += l.Queued
		g.Concurrency += l.Concurrency
		g.QPS += l.QPS
		g.QPSLimit += l.QPSLimit
		g.health[l.Health]++
		for _, limit := range l.Limits {
			if limit.HasRemaining && limit.Limit > 0 {
				g.headroom = min(g.headroom, float64(limit.Remaining)/float64(limit.Limit))
			}
		}
	}
	e.seen = seen
}

// takeSeen returns what l had done at the last collection. Lanes of one name ask
// in order of age, and left of them have yet to, with l.
func (e *exporter) takeSeen(l pool.LaneStats, left int) (old pool.Activity) {
	namesakes := e.seen[l.Lane]
	// If some have been forgotten, l is likeliest to be the one that it is nearest to.
	choices := min(len(namesakes), max(1, len(namesakes)-left+1))
	taken := 1
	for i, a := range namesakes[:choices] {
		if a.Total <= l.Total && a.Total > old.Total { // one that had done more is not l
			old = a
			taken = i + 1
		}
	}
	e.seen[l.Lane] = namesakes[min(taken, len(namesakes)):]
	return old
}

// labels make the attributes of one observation.
type labels []attribute.KeyValue

func (l labels) and(key, value string) labels {
	return append(slices.Clip(l), attribute.String(key, value))
}
func (l labels) option() metric.ObserveOption { return metric.WithAttributes(l...) }

func (e *exporter) observe(o metric.Observer) {
	e.mu.Lock()
	defer e.mu.Unlock()
	stats := e.pool.Stats()
	base := labels(e.attrs)
	e.whole.observe(o, stats.Activity, base)
	for gauge, t := range map[*metric.Float64ObservableGauge]pool.Timing{&e.latency: stats.Latency, &e.queueTime: stats.QueueTime} {
		o.ObserveFloat64(*gauge, t.Mean.Seconds(), base.and("statistic", "mean").option())
		o.ObserveFloat64(*gauge, t.P50.Seconds(), base.and("statistic", "p50").option())
		o.ObserveFloat64(*gauge, t.P99.Seconds(), base.and("statistic", "p99").option())
	}
	e.update(stats.Lanes)
	for lane, g := range e.groups {
		l := base.and("endpoint", lane.Endpoint).and("model", lane.Model)
		e.lane.observe(o, g.Activity, l)
		o.ObserveFloat64(e.headroom, g.headroom, l.option())
		for _, state := range []pool.Health{pool.Healthy, pool.Down, pool.Benched} {
			o.ObserveFloat64(e.health, float64(g.health[state]), l.and("state", string(state)).option())
		}
	}
}

func (m *activity) observe(o metric.Observer, a pool.Activity, l labels) {
	plain := l.option()
	o.ObserveInt64(m.ended, a.Completed, l.and("outcome", "completed").option())
	o.ObserveInt64(m.ended, a.Failed, l.and("outcome", "failed").option())
	o.ObserveInt64(m.tokens, a.InputTokens, l.and("type", "input").option())
	o.ObserveInt64(m.tokens, a.OutputTokens, l.and("type", "output").option())
	o.ObserveInt64(m.retries, a.Retries, plain)
	o.ObserveInt64(m.rateLimited, a.RateLimited, plain)
	o.ObserveFloat64(m.inFlight, float64(a.InFlight), plain)
	o.ObserveFloat64(m.queued, float64(a.Queued), plain)
	o.ObserveFloat64(m.concurrency, float64(a.Concurrency), plain)
	o.ObserveFloat64(m.qps, a.QPS, plain)
	o.ObserveFloat64(m.qpsLimit, a.QPSLimit, plain)
}

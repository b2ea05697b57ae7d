package otelpool

import (
	"go.opentelemetry.io/otel/metric"

	"github.com/llmpace/llmpace/pool"
)

// observed is the instruments that are read when metrics are collected.
type observed struct {
	base        labels
	whole, lane activity
	outcomes    metric.Int64ObservableCounter
	health      metric.Float64ObservableUpDownCounter

	latency, queueTime, headroom metric.Float64ObservableGauge
}

func newObserved(m *maker, base labels) *observed {
	return &observed{
		base:      base,
		whole:     newActivity(m, "llmpace.", "calls"),
		lane:      newActivity(m, "llmpace.lane.", "attempts"),
		outcomes:  m.counter("llmpace.outcomes", "{call}", "Calls that have ended, by how."),
		health:    m.upDown("llmpace.lane.health", "{lane}", "Lanes in each state."),
		latency:   m.gauge("llmpace.latency", "s", "Time from admission to the end of the body, over the last 100 calls."),
		queueTime: m.gauge("llmpace.queue_time", "s", "Time waited for admission, over the last 100 calls."),
		headroom:  m.gauge("llmpace.lane.headroom", "1", "The least share that is left of any of the provider's limits."),
	}
}

func (m *observed) observe(o metric.Observer, s *pool.Stats, groups map[pair]*reading) {
	m.whole.observe(o, s.Activity, m.base)
	m.observeOutcomes(o, s.Outcomes)
	m.observeTiming(o, m.latency, s.Latency)
	m.observeTiming(o, m.queueTime, s.QueueTime)
	for p, r := range groups {
		l := m.base.and("endpoint", p.endpoint).and("model", p.model)
		m.lane.observe(o, r.Activity, l)
		o.ObserveFloat64(m.headroom, r.headroom, l.option())
		for _, state := range []pool.Health{pool.Healthy, pool.Down, pool.Benched} {
			o.ObserveFloat64(m.health, float64(r.health[state]), l.and("state", string(state)).option())
		}
	}
}

func (m *observed) observeOutcomes(o metric.Observer, c pool.Outcomes) {
	for outcome, n := range map[pool.Outcome]int64{
		pool.Answered:       c.Answered,
		pool.Interrupted:    c.Interrupted,
		pool.Shed:           c.Shed,
		pool.Abandoned:      c.Abandoned,
		pool.Rejected:       c.Rejected,
		pool.ProviderFailed: c.ProviderFailed,
	} {
		o.ObserveInt64(m.outcomes, n, m.base.and("outcome", string(outcome)).option())
	}
}

func (m *observed) observeTiming(o metric.Observer, g metric.Float64ObservableGauge, t pool.Timing) {
	o.ObserveFloat64(g, t.Mean.Seconds(), m.base.and("statistic", "mean").option())
	o.ObserveFloat64(g, t.P50.Seconds(), m.base.and("statistic", "p50").option())
	o.ObserveFloat64(g, t.P99.Seconds(), m.base.and("statistic", "p99").option())
}

// activity is the instruments for a [pool.Activity].
type activity struct {
	ended, retries, rateLimited, tokens          metric.Int64ObservableCounter
	inFlight, queued, concurrency, qps, qpsLimit metric.Float64ObservableUpDownCounter
}

func newActivity(m *maker, prefix, ended string) activity {
	return activity{
		ended:       m.counter(prefix+ended, "{call}", "Those that have ended, by outcome."),
		retries:     m.counter(prefix+"retries", "{call}", "Attempts after a call's first."),
		rateLimited: m.counter(prefix+"rate_limited", "{call}", "Attempts that a provider refused as too fast."),
		tokens:      m.counter(prefix+"tokens", "{token}", "Tokens used, as providers reported them."),
		inFlight:    m.upDown(prefix+"in_flight", "{call}", "Calls that hold a slot."),
		queued:      m.upDown(prefix+"queued", "{call}", "Calls that wait."),
		concurrency: m.upDown(prefix+"concurrency", "{call}", "Calls that may be in flight; 0 for no limit."),
		qps:         m.upDown(prefix+"qps", "", "Sends a second, over the last few seconds."),
		qpsLimit:    m.upDown(prefix+"qps_limit", "", "Sends a second that are allowed; 0 for no limit."),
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

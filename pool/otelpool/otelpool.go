// Package otelpool exports a pool's statistics as OpenTelemetry metrics.
//
// They are read when metrics are collected, so they add nothing to a call.
// Metrics named llmpace.* are the whole pool's. Those named llmpace.lane.* have
// the attributes "endpoint" and "model", and add up the keys, projects and
// operations that share them. After 100 such pairs, any more are reported
// together as "other".
package otelpool

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/llmpace/llmpace/pool"
)

// Register reports the statistics of p to provider until the result is
// unregistered. The attributes, if any, go on every metric, to tell pools apart.
func Register(provider metric.MeterProvider, p *pool.Pool, attrs ...attribute.KeyValue) (metric.Registration, error) {
	e := &exporter{pool: p, attrs: attrs, groups: map[pool.Lane]*group{}, meter: provider.Meter("github.com/llmpace/llmpace/pool/otelpool")}
	e.seen = map[pool.Lane][]pool.Activity{}
	e.whole = e.newActivity("llmpace.", "calls")
	e.lane = e.newActivity("llmpace.lane.", "attempts")
	e.latency = e.newGauge("llmpace.latency", "s", "Time from admission to the end of the body, over the last 100 calls.")
	e.queueTime = e.newGauge("llmpace.queue_time", "s", "Time waited for admission, over the last 100 calls.")
	e.health = e.newGauge("llmpace.lane.health", "{lane}", "Lanes in each state.")
	e.headroom = e.newGauge("llmpace.lane.headroom", "1", "The least share that is left of any of the provider's limits.")
	if e.err != nil {
		return nil, e.err
	}
	return e.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		e.observe(o)
		return nil
	}, e.all...)
}

// activity is the instruments for a [pool.Activity].
type activity struct {
	ended, retries, rateLimited, tokens          metric.Int64ObservableCounter
	inFlight, queued, concurrency, qps, qpsLimit metric.Float64ObservableGauge
}

func (e *exporter) newActivity(prefix, ended string) activity {
	return activity{
		ended:       e.newCounter(prefix+ended, "{call}", "Those that have ended, by outcome."),
		retries:     e.newCounter(prefix+"retries", "{call}", "Attempts after a call's first."),
		rateLimited: e.newCounter(prefix+"rate_limited", "{call}", "Attempts that a provider refused as too fast."),
		tokens:      e.newCounter(prefix+"tokens", "{token}", "Tokens used, as providers reported them."),
		inFlight:    e.newGauge(prefix+"in_flight", "{call}", "Calls that hold a slot."),
		queued:      e.newGauge(prefix+"queued", "{call}", "Calls that wait."),
		concurrency: e.newGauge(prefix+"concurrency", "{call}", "Calls that may be in flight; 0 for no limit."),
		qps:         e.newGauge(prefix+"qps", "", "Sends a second, over the last few seconds."),
		qpsLimit:    e.newGauge(prefix+"qps_limit", "", "Sends a second that are allowed; 0 for no limit."),
	}
}

func (e *exporter) newCounter(name, unit, description string) metric.Int64ObservableCounter {
	c, err := e.meter.Int64ObservableCounter(name, metric.WithUnit(unit), metric.WithDescription(description))
	e.all = append(e.all, c)
	e.err = errors.Join(e.err, err)
	return c
}

func (e *exporter) newGauge(name, unit, description string) metric.Float64ObservableGauge {
	g, err := e.meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
	e.all = append(e.all, g)
	e.err = errors.Join(e.err, err)
	return g
}

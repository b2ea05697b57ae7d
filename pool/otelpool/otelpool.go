// Package otelpool exports what a pool does as OpenTelemetry metrics.
//
// Counters named llmpace.* are the whole pool's. Those named llmpace.lane.* have
// the attributes "endpoint" and "model", and add up the keys, projects and
// operations that share them. After 100 such pairs, any more are reported
// together as "other".
//
// The histograms follow version 1.41 of the semantic conventions for generative AI.
// The file docs/observability.md lists every metric.
package otelpool

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/llmpace/llmpace/pool"
)

const scope = "github.com/llmpace/llmpace/pool/otelpool"

// Register reports the metrics of p to provider until the result is unregistered.
// The attributes, if any, go on every metric, to tell pools apart. Counters include
// what p did before, and histograms do not.
func Register(provider metric.MeterProvider, p *pool.Pool, attrs ...attribute.KeyValue) (metric.Registration, error) {
	m := &maker{meter: provider.Meter(scope)}
	base := labelsOf(attrs)
	observed := newObserved(m, base)
	histograms := newHistograms(m, base)
	if m.err != nil {
		return nil, m.err
	}

	// Stats cannot give the lanes' counts, since a lane may come and go between two collections.
	groups := newGroups()
	before, stop := p.Subscribe(func(e pool.Event) {
		switch e.Kind {
		case pool.SlotAcquired, pool.SlotReleased, pool.RateLimitHit, pool.CallFailed:
			histograms.record(groups.count(&e), &e)
		}
	})
	groups.countPast(before.Lanes)

	callback, err := m.meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		stats := p.Stats()
		observed.observe(o, &stats, groups.read(stats.Lanes))
		return nil
	}, m.observables...)
	if err != nil {
		stop()
		return nil, err
	}
	return &registration{Registration: callback, stop: stop}, nil
}

// A registration is a callback's, together with the subscription to events.
type registration struct {
	metric.Registration
	stop func()
}

func (r *registration) Unregister() error {
	r.stop()
	return r.Registration.Unregister()
}

package otelpool

import (
	"errors"

	"go.opentelemetry.io/otel/metric"
)

// A maker makes instruments, and keeps their errors for one check at the end.
type maker struct {
	meter       metric.Meter
	observables []metric.Observable
	err         error
}

func (m *maker) counter(name, unit, description string) metric.Int64ObservableCounter {
	c, err := m.meter.Int64ObservableCounter(name, metric.WithUnit(unit), metric.WithDescription(description))
	m.keep(c, err)
	return c
}

// upDown is for a value that adds up, over lanes and over processes.
func (m *maker) upDown(name, unit, description string) metric.Float64ObservableUpDownCounter {
	c, err := m.meter.Float64ObservableUpDownCounter(name, metric.WithUnit(unit), metric.WithDescription(description))
	m.keep(c, err)
	return c
}

// gauge is for a value that does not.
func (m *maker) gauge(name, unit, description string) metric.Float64ObservableGauge {
	g, err := m.meter.Float64ObservableGauge(name, metric.WithUnit(unit), metric.WithDescription(description))
	m.keep(g, err)
	return g
}

func (m *maker) keep(o metric.Observable, err error) {
	m.observables = append(m.observables, o)
	m.err = errors.Join(m.err, err)
}

func (m *maker) seconds(name, description string, bounds []float64) metric.Float64Histogram {
	h, err := m.meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description),
		metric.WithExplicitBucketBoundaries(bounds...))
	m.err = errors.Join(m.err, err)
	return h
}

func (m *maker) tokens(name, description string) metric.Int64Histogram {
	h, err := m.meter.Int64Histogram(name, metric.WithUnit("{token}"), metric.WithDescription(description),
		metric.WithExplicitBucketBoundaries(tokenBounds...))
	m.err = errors.Join(m.err, err)
	return h
}

package pool

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/sched"
)

// settings are a Config with its defaults filled in. They never change, so an
// attempt can read them without the lock.
type settings struct {
	Config
	endpoints []*endpoint
}

// configureLocked hands each part of the pool its part of a valid Config.
func (p *Pool) configureLocked(now time.Time, cfg Config) {
	s := &settings{Config: cfg, endpoints: newEndpoints(cfg)}
	s.Endpoints = nil // the caller's to change
	s.Retry = s.Retry.WithDefaults()
	p.settings.Store(s)

	var places []lane.Endpoint
	for _, e := range s.endpoints {
		places = append(places, lane.Endpoint{
			Name: e.Name, Identity: e.identity(), Limits: e.limits(),
			Origin: e.origin, Path: e.target.Path(), Key: e.APIKey,
		})
	}
	caps := p.lanes.Configure(now, p.laneSettings(s), places)

	routing := route.Config{Policy: route.PolicyNamed(string(s.Routing)), Retry: s.Retry}
	for i, e := range s.endpoints {
		routing.Endpoints = append(routing.Endpoints, route.Endpoint{
			Origin: e.origin,
			Path:   e.target.Path(),
			Key:    e.APIKey,
			Model:  e.Model,
			Weight: e.Weight,
			Caps:   caps[i],
		})
	}
	p.router.Configure(routing)

	p.sched.Configure(sched.Config{MaxWaiting: s.MaxQueueLength, InOrder: routing.Policy.InOrder})
}

func (p *Pool) laneSettings(s *settings) lane.Settings {
	ls := lane.Settings{
		Controller: control.Kind(cmp.Or(s.Adaptive, Auto)),
		Window:     control.WindowConfig(s.ErrorWindow),
		Total:      lane.Limits{Concurrency: s.TotalConcurrencyLimit, MaxQPS: s.TotalMaxQPS, TPM: s.TotalTPM},
		MaxWait:    s.Retry.MaxWait,
		Shared:     s.Shared != nil,
	}
	// Beside endpoints, a call to any other place is under the totals alone.
	if len(s.endpoints) == 0 {
		ls.Account = s.defaults().limits()
	}
	if o := p.outbox(); o != nil {
		ls.Observer = o
	}
	return ls
}

// defaults returns the limits of an endpoint that sets none.
func (c Config) defaults() Endpoint {
	return Endpoint{ConcurrencyLimit: c.ConcurrencyLimit, MaxQPS: c.MaxQPS, MinQPS: c.MinQPS, RPM: c.RPM, TPM: c.TPM}
}

func (e Endpoint) limits() lane.Limits {
	return lane.Limits{Concurrency: e.ConcurrencyLimit, MaxQPS: e.MaxQPS, MinQPS: e.MinQPS, RPM: e.RPM, TPM: e.TPM}
}

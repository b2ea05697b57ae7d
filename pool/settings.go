package pool

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/endpoint"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/sched"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// settings are a Config with its defaults filled in. They never change, so an
// attempt can read them without the lock.
type settings struct {
	Config
	given     Config               // without the defaults
	endpoints []*endpoint.Endpoint // as Config.Endpoints
	wire      wire.Settings
	audience  event.Audience
}

// clone returns a copy of c that shares no slice or map with it.
func (c Config) clone() Config {
	c.SecretHeaders = slices.Clone(c.SecretHeaders)
	c.Endpoints = slices.Clone(c.Endpoints)
	for i, e := range c.Endpoints {
		c.Endpoints[i].Headers = maps.Clone(e.Headers)
		c.Endpoints[i].Models = maps.Clone(e.Models)
	}
	return c
}

func (p *Pool) newSettings(cfg Config) *settings {
	s := &settings{Config: cfg.clone(), given: cfg.clone()}
	s.Retry = s.Retry.WithDefaults()
	var list []endpoint.Settings
	for i, e := range s.Endpoints {
		s.Endpoints[i] = e.withDefaults(cfg.defaults())
		list = append(list, s.Endpoints[i].settings())
	}
	s.endpoints = endpoint.Read(list)
	for i, e := range s.endpoints {
		s.Endpoints[i].Name = e.Lane.Name
	}
	s.wire = wire.Settings{
		HasEndpoints: len(list) > 0,
		Counter:      s.Counter,
		Secrets:      endpoint.Secrets(s.SecretHeaders, s.endpoints),
		Timeouts:     wire.Timeouts{FirstToken: s.FirstTokenTimeout, Idle: s.IdleTimeout},
	}
	for _, e := range s.endpoints {
		e.Target.Secrets = s.wire.Secrets
	}
	if len(list) > 1 {
		s.wire.Holders = &p.holders
	}
	return s
}

// configureLocked hands each part of the pool its part of a valid Config.
func (p *Pool) configureLocked(now time.Time, cfg Config) {
	s := p.newSettings(cfg)
	if old := p.settings.Load(); old != nil {
		s.audience = old.audience // for its subscribers
	}
	s.audience.Logger = s.Logger
	s.audience.OnEvent = listener(s.OnEvent)
	p.settings.Store(s)
	p.bypasses.Rearm()

	var places []lane.Endpoint
	for _, e := range s.endpoints {
		places = append(places, e.Lane)
	}
	routing := route.Config{Policy: route.PolicyNamed(string(s.Routing)), Retry: s.Retry}
	for i, caps := range p.lanes.Configure(now, p.laneSettings(s), places) {
		routing.Endpoints = append(routing.Endpoints, s.endpoints[i].Route)
		routing.Endpoints[i].Caps = caps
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
		Observer:   p.observer(),
	}
	// Beside endpoints, a call to any other place is under the totals alone.
	if len(s.endpoints) == 0 {
		ls.Account = s.defaults().limits()
	}
	return ls
}

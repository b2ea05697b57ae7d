package pool

import (
	"cmp"
	"strings"

	"github.com/llmpace/llmpace/pool/internal/endpoint"
	"github.com/llmpace/llmpace/pool/internal/lane"
)

func (e Endpoint) withDefaults(defaults Endpoint) Endpoint {
	e.APIKey = strings.TrimSpace(e.APIKey)
	e.Weight = cmp.Or(e.Weight, 1)
	e.ConcurrencyLimit = cmp.Or(e.ConcurrencyLimit, defaults.ConcurrencyLimit)
	e.MaxQPS = cmp.Or(e.MaxQPS, defaults.MaxQPS)
	e.MinQPS = cmp.Or(e.MinQPS, defaults.MinQPS)
	e.RPM = cmp.Or(e.RPM, defaults.RPM)
	e.TPM = cmp.Or(e.TPM, defaults.TPM)
	return e
}

// defaults returns the limits of an endpoint that sets none.
func (c Config) defaults() Endpoint {
	return Endpoint{ConcurrencyLimit: c.ConcurrencyLimit, MaxQPS: c.MaxQPS, MinQPS: c.MinQPS, RPM: c.RPM, TPM: c.TPM}
}

func (e Endpoint) limits() lane.Limits {
	return lane.Limits{Concurrency: e.ConcurrencyLimit, MaxQPS: e.MaxQPS, MinQPS: e.MinQPS, RPM: e.RPM, TPM: e.TPM}
}

func (m Model) limits() lane.Limits {
	return lane.Limits{Concurrency: m.ConcurrencyLimit, MaxQPS: m.MaxQPS, RPM: m.RPM, TPM: m.TPM}
}

func (e Endpoint) settings() endpoint.Settings {
	s := endpoint.Settings{
		Name: e.Name, BaseURL: e.BaseURL, Key: e.APIKey, KeyHeader: e.KeyHeader, Headers: e.Headers, Transport: e.Transport,
		Weight: e.Weight, Limits: e.limits(), Model: e.Model, Models: map[string]endpoint.Model{},
	}
	for asked, m := range e.Models {
		s.Models[asked] = endpoint.Model{Name: m.Name, Limits: m.limits()}
	}
	return s
}

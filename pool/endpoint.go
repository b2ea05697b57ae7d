package pool

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// An endpoint is an Endpoint with its defaults filled in and its URL read.
type endpoint struct {
	Endpoint
	origin origin.Origin
	target wire.Target
}

func newEndpoints(cfg Config) (list []*endpoint) {
	names := map[string]bool{}
	for _, e := range cfg.Endpoints {
		names[e.Name] = true
	}
	for _, given := range cfg.Endpoints {
		e := newEndpoint(given, cfg.defaults())
		if e.Name == "" {
			e.Name = freeName(e.origin.String(), names)
			names[e.Name] = true
		}
		list = append(list, e)
	}
	return list
}

func newEndpoint(e, defaults Endpoint) *endpoint {
	e.APIKey = strings.TrimSpace(e.APIKey)
	e.Headers = maps.Clone(e.Headers)
	e.Weight = cmp.Or(e.Weight, 1)
	e.ConcurrencyLimit = cmp.Or(e.ConcurrencyLimit, defaults.ConcurrencyLimit)
	e.MaxQPS = cmp.Or(e.MaxQPS, defaults.MaxQPS)
	e.MinQPS = cmp.Or(e.MinQPS, defaults.MinQPS)
	e.RPM = cmp.Or(e.RPM, defaults.RPM)
	e.TPM = cmp.Or(e.TPM, defaults.TPM)
	base, _ := url.Parse(e.BaseURL) // validated
	return &endpoint{
		Endpoint: e,
		origin:   origin.Of(base),
		target:   wire.Target{Base: base, Key: e.APIKey, KeyHeader: e.KeyHeader, Model: e.Model, Headers: e.Headers},
	}
}

// freeName returns host, with a number added if that is taken.
func freeName(host string, taken map[string]bool) string {
	name := host
	for n := 2; taken[name]; n++ {
		name = fmt.Sprint(host, "#", n)
	}
	return name
}

// identity is what makes an endpoint the same one in another Config or process. It
// holds the key. Shared ids are made from it, so its form cannot change.
func (e *endpoint) identity() string {
	id := fmt.Sprintln(e.origin.Scheme, e.origin, e.target.Path(), e.APIKey, e.Model)
	for _, name := range slices.Sorted(maps.Keys(e.Headers)) {
		if wire.IsCredential(name) {
			id += e.Headers[name] + "\n"
		}
	}
	return id
}

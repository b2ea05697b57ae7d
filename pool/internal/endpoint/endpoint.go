// Package endpoint reads an endpoint's settings once, into the forms in which the
// lanes, the router and the wire each need them.
package endpoint

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/catalog"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/wire"
	"github.com/llmpace/llmpace/pool/internal/wire/azure"
	"github.com/llmpace/llmpace/pool/internal/wire/model"
	"github.com/llmpace/llmpace/pool/internal/wire/secret"
)

// Settings are those of a pool.Endpoint, valid and with their defaults.
type Settings struct {
	Name, BaseURL  string
	Key, KeyHeader string
	Headers        map[string]string
	Transport      http.RoundTripper
	Weight         float64
	Limits         lane.Limits

	Model  string // replaces any other
	Models map[string]Model
}

// A Model is the name and the limits of one that callers ask for.
type Model struct {
	Name   string
	Limits lane.Limits
}

// An Endpoint is one place to send calls. It never changes.
type Endpoint struct {
	Lane   lane.Endpoint
	Route  route.Endpoint // without its Caps, which the lanes give
	Target wire.Target
}

// Read returns the endpoints of some settings. One without a name gets its host's,
// with a number added if that is taken.
func Read(list []Settings) (endpoints []*Endpoint) {
	taken := map[string]bool{}
	for _, s := range list {
		taken[s.Name] = true
	}
	for _, s := range list {
		base, _ := url.Parse(s.BaseURL) // validated
		// A transport may stand for any account, so only a name can tell two at one URL apart.
		account := ""
		if s.Transport != nil && s.hasTwin(list) {
			account = cmp.Or(s.Name, rand.Text())
		}
		host := origin.Of(base).String()
		for n := 1; s.Name == ""; n++ {
			if name := numbered(host, n); !taken[name] {
				s.Name = name
				taken[name] = true
			}
		}
		endpoints = append(endpoints, read(s, base, account))
	}
	return endpoints
}

// hasTwin reports whether a list has s and another at its URL.
func (s *Settings) hasTwin(list []Settings) bool {
	same := func(other Settings) bool {
		return strings.TrimRight(other.BaseURL, "/") == strings.TrimRight(s.BaseURL, "/")
	}
	return slices.ContainsFunc(list[slices.IndexFunc(list, same)+1:], same)
}

func numbered(host string, n int) string {
	if n == 1 {
		return host
	}
	return fmt.Sprint(host, "#", n)
}

func read(s Settings, base *url.URL, account string) *Endpoint {
	e := &Endpoint{Target: wire.Target{Base: base, Key: s.Key, KeyHeader: s.KeyHeader, Headers: s.Headers, Transport: s.Transport}}
	at, path := origin.Of(base), e.Target.Path()

	// All models of one account share its state.
	e.Target.Place = affinity.Place(affinity.MarkOf(s.identity(at, path, "") + account))

	e.Lane = lane.Endpoint{
		Name: s.Name, Identity: s.identity(at, path, s.Model), Origin: at, Path: path, Key: s.Key,
		Limits: s.Limits, Models: modelLimits(s.Models),
	}
	fixed, _ := model.InPath(base.Path + "/")
	e.Route = route.Endpoint{
		Origin: at, Path: path, ClassicPath: azure.Root(path), Key: s.Key, Weight: s.Weight,
		Catalog: catalog.New(s.names(), fixed), Place: e.Target.Place, Signs: s.Transport != nil,
	}
	return e
}

// identity is what makes an endpoint the same one in another Config or process. It
// holds the key. Shared ids are made from it, so its form cannot change.
func (s *Settings) identity(at origin.Origin, path, model string) string {
	id := fmt.Sprintln(at.Scheme, at, path, s.Key, model)
	for _, name := range slices.Sorted(maps.Keys(s.Headers)) {
		if wire.IsCredential(name) {
			id += s.Headers[name] + "\n"
		}
	}
	return id
}

func (s *Settings) names() map[string]string {
	names := map[string]string{}
	if s.Model != "" {
		names[catalog.Rest] = s.Model
	}
	for asked, m := range s.Models {
		names[asked] = m.Name
	}
	return names
}

// modelLimits counts by the endpoint's own names, since those are what it meters. Two
// entries with one name are held to the limits of both.
func modelLimits(models map[string]Model) lane.ModelLimits {
	byName := map[string]lane.Limits{}
	for asked, m := range models {
		name := cmp.Or(m.Name, asked)
		byName[name] = byName[name].Tighter(m.Limits)
	}
	return func(name string) (string, lane.Limits) {
		if _, own := byName[name]; !own { // a signed call keeps the name that it asked for
			m, listed := models[name]
			if !listed {
				m = models[catalog.Rest]
			}
			if m.Name == "" {
				return name, m.Limits
			}
			name = m.Name
		}
		return name, byName[name]
	}
}

// Secrets returns what tells a secret: the names that a user gives, and the keys of
// some endpoints with their headers.
func Secrets(names []string, endpoints []*Endpoint) secret.Rules {
	rules := secret.Rules{Names: slices.Clone(names)}
	for _, e := range endpoints {
		rules.Values = append(rules.Values, e.Target.Key)
		if e.Target.KeyHeader != "" {
			rules.Names = append(rules.Names, e.Target.KeyHeader)
		}
	}
	return rules
}

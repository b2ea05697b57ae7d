package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/control"
	"github.com/llmpace/llmpace/pool/internal/kin"
)

// Settings apply to all of a registry's lanes.
type Settings struct {
	Controller control.Kind
	Window     control.WindowConfig

	Total   Limits // without RPM or MinQPS
	Account Limits // of each account that is no endpoint's

	// MaxWait is the longest that a lane is held for. One that is asked to wait
	// longer is benched. It has no default.
	MaxWait time.Duration

	// Shared is true if a store enforces the rates for several processes. It cannot change.
	Shared bool

	// Observer is told how lanes change. It may be nil.
	Observer Observer
}

// An Endpoint is a place whose lanes share one set of caps.
type Endpoint struct {
	Name string

	// Identity makes it the same endpoint under other settings, or in another
	// process. It may hold a key, and is not kept.
	Identity string

	// These find its predecessor when no identity matches. Only hashes are kept.
	Origin    origin.Origin
	Path, Key string

	Limits Limits
	Models ModelLimits // may be nil
}

// Configure brings every lane under new settings, and returns the caps of each
// endpoint. Those are the caps of the earlier endpoint or account that is most like
// it, if any. Only an endpoint whose identity is the same keeps its lanes too.
func (r *Registry) Configure(now time.Time, s Settings, endpoints []Endpoint) []*Caps {
	r.settings = s
	r.total.SetLimits(s.Total, s.Shared)
	r.Forget(now)
	r.setEndpoints(now, endpoints)
	for _, l := range r.lanes {
		if l.account.tenure != l.Caps().tenure || r.displaced(now, l) {
			r.remove(now, l)
			continue
		}
		if l.key.account.endpoint == 0 {
			l.Caps().SetLimits(s.Account, s.Shared)
		}
		l.configure()
	}
	return r.endpoints
}

// SetObserver replaces the Observer of the settings.
func (r *Registry) SetObserver(o Observer) { r.settings.Observer = o }

func (r *Registry) setEndpoints(now time.Time, endpoints []Endpoint) {
	// Accounts that were under caps are on offer too. Those that nobody takes carry on.
	r.retired = append(r.retired, r.endpoints...)
	for _, c := range r.owned {
		if c.Capped() || len(r.endpoints) == 0 {
			r.retired = append(r.retired, c)
		}
	}
	var heirs []kin.Traits
	for _, e := range endpoints {
		heirs = append(heirs, kin.OfEndpoint(e.Identity, e.Name, e.Origin.String(), e.Path, e.Key))
	}
	r.endpoints = r.inherit(heirs...)
	for i, e := range endpoints {
		r.assign(r.endpoints[i], digest(e.Identity), e.Name, e.Limits)
		r.endpoints[i].modelLimits = e.Models
		r.endpoints[i].credential = EndpointCredential(e.Key)
		r.endpoints[i].sweepModels(now)
	}
	r.retired = slices.Clone(slices.DeleteFunc(r.retired, func(c *Caps) bool { return c.accountLanes > 0 }))
	for _, c := range r.retired {
		c.tenure = r.newGate()
	}
	r.sweepRetired(now)
}

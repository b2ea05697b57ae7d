package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/control"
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

	Limits Limits
}

// Configure brings every lane under new settings, and returns the caps of each
// endpoint. One with the identity of an earlier endpoint keeps its caps and lanes;
// the lanes of the other earlier ones are dropped.
func (r *Registry) Configure(now time.Time, s Settings, endpoints []Endpoint) []*Caps {
	r.settings = s
	r.total.set(s.Total, s.Shared)
	r.Forget(now)
	removed := r.setEndpoints(endpoints)
	for _, a := range r.accounts {
		if a.key.endpoint == nil {
			a.caps.set(s.Account, s.Shared)
		}
	}
	for _, l := range r.lanes {
		if slices.Contains(removed, l.Caps()) {
			r.remove(l)
		} else {
			l.configure()
		}
	}
	return r.endpoints
}

func (r *Registry) setEndpoints(endpoints []Endpoint) (removed []*Caps) {
	removed = slices.Clone(r.endpoints)
	r.endpoints = nil
	for _, e := range endpoints {
		id := digest(e.Identity)
		var caps *Caps
		if i := slices.IndexFunc(removed, func(c *Caps) bool { return c.remote.id == id }); i >= 0 {
			caps = removed[i]
			removed = slices.Delete(removed, i, i+1)
		} else {
			caps = r.newCaps(&endpointKeys, id)
		}
		caps.name = e.Name
		caps.set(e.Limits, r.settings.Shared)
		r.endpoints = append(r.endpoints, caps)
	}
	return removed
}

package lane

import (
	"maps"
	"time"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/kin"
)

// Limits are configured limits.
type Limits = caps.Limits

// Caps are the gate at which the limits of a model, an endpoint or an account, or
// the totals, are enforced.
type Caps struct {
	scope
	caps.Set
	name string

	traits       kin.Traits
	tenure       gate.ID // changes with the holder, whose lanes go with it
	accountLanes int     // of accounts that are no endpoint's

	// Of an endpoint.
	modelLimits ModelLimits
	credential  Credential
	models      map[string]*Caps

	modelLanes int // of a model
}

// ModelLimits returns the limits of a model at an endpoint, and the name under
// which they are counted.
type ModelLimits func(model string) (name string, limits Limits)

// joinModel brings l, if it is an endpoint's, under the caps of its model. Those are
// there even without limits, so that calls in flight count if some are set.
func (r *Registry) joinModel(l *Lane) {
	endpoint := l.Caps()
	if l.key.account.endpoint == 0 {
		return
	}
	name, limits := l.key.model, Limits{}
	if endpoint.modelLimits != nil && name != "" {
		name, limits = endpoint.modelLimits(name)
	}
	model := endpoint.models[name]
	if model == nil {
		model = r.newCaps(&caps.UsualKeys, "")
		model.name = name
		if endpoint.models == nil {
			endpoint.models = map[string]*Caps{}
		}
		endpoint.models[name] = model
	}
	if r.settings.Shared { // that of its lane for text, so that holds are shared as without limits
		model.remote.id = (&Address{Credential: endpoint.credential, Model: name}).sharedID(endpoint.remote.id)
	}
	model.SetLimits(limits, r.settings.Shared)
	model.modelLanes++
	if l.model != nil {
		l.model.modelLanes--
	}
	l.model = model
}

func (l *Lane) leaveModel(now time.Time) {
	if model := l.model; model != nil {
		model.modelLanes--
		if model.unused(now) {
			delete(l.Caps().models, model.name)
		}
	}
}

func (c *Caps) sweepModels(now time.Time) {
	maps.DeleteFunc(c.models, func(_ string, model *Caps) bool { return model.unused(now) })
}

func (c *Caps) unused(now time.Time) bool { return c.modelLanes == 0 && !c.Remembers(now) }

// modelCapped reports whether l's model has limits of its own.
func (l *Lane) modelCapped() bool { return l.model != nil && *l.model.Limits() != Limits{} }

// ownLimits returns the tighter of the limits of l's model and of its endpoint.
func (l *Lane) ownLimits() Limits {
	if l.model == nil {
		return *l.Caps().Limits()
	}
	return l.Caps().Limits().Tighter(*l.model.Limits())
}

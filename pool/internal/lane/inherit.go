package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/kin"
)

// inherit returns caps for each heir: its predecessor's out of r.retired, or else
// new ones. An heir gets no copy, since calls in flight free and wake the original.
func (r *Registry) inherit(heirs ...kin.Traits) (list []*Caps) {
	// Of equals, the last used has the most to remember.
	slices.SortStableFunc(r.retired, func(a, b *Caps) int { return a.SentAt().Compare(b.SentAt()) })
	var old []kin.Traits
	for _, c := range r.retired {
		old = append(old, c.traits)
	}
	for i, j := range kin.Match(heirs, old) {
		if j == kin.None {
			list = append(list, r.newCaps(&caps.UsualKeys, ""))
		} else {
			list = append(list, r.retired[j])
		}
		list[i].traits = heirs[i]
	}
	r.retired = slices.DeleteFunc(r.retired, func(c *Caps) bool { return slices.Contains(list, c) })
	return list
}

// assign gives c to the endpoint or account with a shared id.
func (r *Registry) assign(c *Caps, sharedID, name string, limits Limits) {
	if c.remote.id != sharedID {
		c.tenure = r.newGate()
	}
	c.remote.id = sharedID
	c.name = name
	c.SetLimits(limits, r.settings.Shared)
}

// displaced reports whether l should make way for a lane with the caps of a removed
// endpoint. Its own account stood beside the endpoints, and has nothing to count.
func (r *Registry) displaced(now time.Time, l *Lane) bool {
	counts := l.Caps().Capped() && l.Caps().Remembers(now)
	related := func(old *Caps) bool { return old.traits.Related(&l.Caps().traits) }
	return len(r.endpoints) == 0 && !counts && slices.ContainsFunc(r.retired, related)
}

func (r *Registry) sweepRetired(now time.Time) {
	r.retired = slices.DeleteFunc(r.retired, func(c *Caps) bool { return !c.Remembers(now) })
}

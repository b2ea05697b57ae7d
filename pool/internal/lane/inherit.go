package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/internal/kin"
)

// inherit returns caps for each heir: its predecessor's out of r.retired, or else
// new ones. An heir gets no copy, since calls in flight free and wake the original.
func (r *Registry) inherit(heirs ...kin.Traits) (caps []*Caps) {
	// Of equals, the last used has the most to remember.
	slices.SortStableFunc(r.retired, func(a, b *Caps) int { return a.sentAt.Compare(b.sentAt) })
	var old []kin.Traits
	for _, c := range r.retired {
		old = append(old, c.traits)
	}
	for i, j := range kin.Match(heirs, old) {
		if j == kin.None {
			caps = append(caps, r.newCaps(&endpointKeys, ""))
		} else {
			caps = append(caps, r.retired[j])
		}
		caps[i].traits = heirs[i]
	}
	r.retired = slices.DeleteFunc(r.retired, func(c *Caps) bool { return slices.Contains(caps, c) })
	return caps
}

// assign gives c to the endpoint or account with a shared id.
func (r *Registry) assign(c *Caps, sharedID, name string, limits Limits) {
	if c.remote.id != sharedID {
		c.tenure = r.newGate()
	}
	c.remote.id = sharedID
	c.name = name
	c.set(limits, r.settings.Shared)
}

// displaced reports whether l should make way for a lane with the caps of a removed
// endpoint. Its own account stood beside the endpoints, and has nothing to count.
func (r *Registry) displaced(now time.Time, l *Lane) bool {
	counts := l.Caps().capped && l.Caps().remembers(now)
	related := func(old *Caps) bool { return old.traits.Related(&l.Caps().traits) }
	return len(r.endpoints) == 0 && !counts && slices.ContainsFunc(r.retired, related)
}

// remembers reports whether anything that c has let through could still delay a call.
func (c *Caps) remembers(now time.Time) bool {
	return c.inFlight > 0 || now.Sub(c.sentAt) < RPMPeriod || c.owes(now)
}

func (r *Registry) sweepRetired(now time.Time) {
	r.retired = slices.DeleteFunc(r.retired, func(c *Caps) bool { return !c.remembers(now) })
}

package lane

import (
	"cmp"
	"container/list"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/internal/origin"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/kin"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// Waiters are the calls that wait for lanes, as a Registry sees them.
type Waiters interface {
	// Wake is told that a gate's delay may have changed, other than with time.
	Wake(gate.ID)

	// Reroute is told of lanes whose calls may have more ways to go, or fewer.
	Reroute([]*Lane)

	// Awaits reports whether a call waits for a lane.
	Awaits(*Lane) bool
}

// A Registry holds a pool's lanes, and what they share.
type Registry struct {
	waiters  Waiters
	settings Settings
	total    *Caps
	counters tally.Tally
	remotes  remotes

	endpoints []*Caps
	owned     map[payer]*Caps // of the keys that are no endpoint's
	retired   []*Caps         // of removed endpoints, while they remember anything
	lanes     map[Key]*Lane
	accounts  map[accountKey]*account
	hosts     map[origin.Origin]*host

	recent   list.List // of *Lane, the last used first
	latest   *Lane     // spares the map when calls repeat
	most     int       // lanes that the map has held
	lastGate gate.ID
}

// An account is one credential and project at one place. Its lanes share its fate
// when it is refused. Without endpoints, the accounts of one key share their caps.
type account struct {
	key    accountKey
	caps   *Caps
	tenure gate.ID // of caps, when the account was made
	health breaker.Key
	lanes  []*Lane
}

// A host is the lanes of one origin. Those of them that are found to draw on one
// allowance wait for it in one line, at its gate.
type host struct {
	gate   gate.ID
	origin origin.Origin
	group  adaptive.Group
	lanes  int
}

// NewRegistry returns a Registry with no lanes. Configure it before use.
func NewRegistry(w Waiters) *Registry {
	r := &Registry{
		waiters:  w,
		owned:    map[payer]*Caps{},
		lanes:    map[Key]*Lane{},
		accounts: map[accountKey]*account{},
		hosts:    map[origin.Origin]*host{},
	}
	r.total = r.newCaps(&caps.TotalKeys, "total")
	return r
}

// Total returns the caps over all lanes.
func (r *Registry) Total() *Caps { return r.total }

// Find returns the lane at an address, and makes it if need be.
func (r *Registry) Find(now time.Time, a *Address) *Lane {
	key := a.key()
	l := r.latest
	if l == nil || l.key != key {
		l = r.lanes[key]
	}
	if l == nil {
		l = r.add(key.clone(), a)
	}
	r.latest = l
	r.touch(now, l)
	return l
}

func (r *Registry) add(key Key, at *Address) *Lane {
	a := r.accountFor(key.account, at)
	l := &Lane{
		key:       key,
		name:      Name{Key: at.shown(), Model: key.model, Operation: key.operation},
		registry:  r,
		account:   a,
		host:      r.hostFor(key.account.origin),
		breaker:   breaker.New(&a.health),
		estimator: tally.NewEstimator(),
		index:     len(a.lanes),
	}
	l.gate = r.newGate()
	if r.settings.Shared {
		l.remote.id = at.sharedID(a.caps.remote.id)
	}
	l.configure()
	l.element = r.recent.PushFront(l)
	l.host.lanes++
	if at.Endpoint == nil {
		a.caps.accountLanes++
	}
	a.lanes = append(a.lanes, l)
	r.lanes[key] = l
	return l
}

func (r *Registry) accountFor(key accountKey, at *Address) *account {
	if a := r.accounts[key]; a != nil {
		return a
	}
	c := cmp.Or(at.Endpoint, r.owned[key.payer])
	if c == nil {
		host := key.origin.String()
		c = r.inherit(kin.OfAccount(host, at.Credential.key))[0]
		r.assign(c, digest(host, at.Credential.key), host, r.settings.Account)
		r.owned[key.payer] = c
	}
	a := &account{key: key, caps: c, tenure: c.tenure}
	r.accounts[key] = a
	return a
}

func (r *Registry) hostFor(o origin.Origin) *host {
	h := r.hosts[o]
	if h == nil {
		h = &host{gate: r.newGate(), origin: o}
		r.hosts[o] = h
	}
	return h
}

func (r *Registry) newCaps(keys *caps.Keys, sharedID string) *Caps {
	return &Caps{scope: scope{gate: r.newGate(), remote: remote{id: sharedID}}, Set: caps.Set{Keys: keys}}
}

// newGate returns ids in ascending order, so a lane's tells its age.
func (r *Registry) newGate() gate.ID {
	r.lastGate++
	return r.lastGate
}

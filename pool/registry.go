package pool

import (
	"container/list"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"strings"
	"time"
)

// An unused lane is remembered for a day, so that the next spike need not start
// slowly, and for less the more lanes there are.
const (
	longIdleTime    = 24 * time.Hour
	fewLanes        = 100
	idleTime        = 15 * time.Minute
	manyLanes       = 1000
	crowdedIdleTime = 2 * time.Minute
)

// An account is one credential at one place. Its lanes share its fate when the
// credential is refused, and without endpoints they share its limits too.
type account struct {
	id     accountID
	target *target // nil if it is no endpoint's
	caps   *caps
	bench  bench
	lanes  int
	queues map[*queue]struct{} // that lead to its lanes
}

type accountID struct {
	endpoint *caps
	origin   origin
	key      uint64
}

type laneID struct {
	accountID
	scope uint64
	model string
}

func (a *account) addQueue(q *queue) {
	if a.queues == nil {
		a.queues = map[*queue]struct{}{}
	}
	a.queues[q] = struct{}{}
}

// A registry makes lanes on first use and forgets them when long idle.
type registry struct {
	lanes    map[laneID]*lane
	accounts map[accountID]*account
	hosts    map[origin]*host
	recent   list.List // of *lane, the last used first
	serial   uint64
	most     int   // lanes that the map has held
	latest   *lane // spares the map when calls repeat
}

// find returns the lane on which c would go to t, or where it points if t is nil.
func (r *registry) find(now time.Time, s *settings, t *target, c *call) *lane {
	id, who := laneID{accountID{nil, c.origin, c.keyHash}, c.scopeHash, c.model}, c.identity
	if t != nil {
		id.endpoint, id.origin = t.caps, origin{}
		if !t.keepsCaller(&c.address, c.home) {
			id.key, id.scope, who = 0, 0, identity{key: t.APIKey}
		}
		if t.Model != "" && c.inference {
			id.model = t.Model
		}
	}
	l := r.latest
	if l == nil || l.id != id {
		if l = r.lanes[id]; l == nil {
			l = r.add(s, t, id, who)
		}
	}
	r.latest = l
	r.touch(now, l)
	return l
}

func (r *registry) add(s *settings, t *target, id laneID, who identity) *lane {
	// These may be slices of a URL that holds a key, or of a whole prompt.
	id.model, id.origin.host, id.origin.port = strings.Clone(id.model), strings.Clone(id.origin.host), strings.Clone(id.origin.port)
	a := r.accounts[id.accountID]
	if a == nil {
		a = &account{id: id.accountID, target: t, caps: id.endpoint}
		if t == nil {
			a.caps = newCaps(&endpointNames)
			a.caps.id = digest(id.origin.String(), who.key)
			a.configure(s)
		}
		r.accounts[a.id] = a
	}
	r.serial++
	a.lanes++
	l := &lane{id: id, serial: r.serial, account: a, host: r.host(t, id), meanOutput: firstOutput, name: Lane{Model: id.model}}
	if who.key != "" {
		l.name.Key = digest(who.key, who.scope)[:8]
	}
	if l.keeper = l; s.Shared != nil {
		l.remote.id, a.caps.remote.id = digest(a.caps.id, who.key, who.scope, id.model), a.caps.id
	}
	l.configure(s)
	l.element, r.lanes[id] = r.recent.PushFront(l), l
	return l
}

// host returns the host of a new lane.
func (r *registry) host(t *target, id laneID) *host {
	if t != nil {
		id.origin = t.origin
	}
	h := r.hosts[id.origin]
	if h == nil {
		h = &host{origin: id.origin}
		h.keeper = h
		r.hosts[h.origin] = h
	}
	h.lanes++
	return h
}

// digest names secrets in a way that is the same in every process.
func digest(parts ...string) string {
	sum := sha256.Sum256([]byte("llmpace\x00" + strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:12])
}

func (r *registry) touch(now time.Time, l *lane) {
	l.usedAt = now
	r.recent.MoveToFront(l.element)
}

// forget drops the lanes that have long been idle.
func (r *registry) forget(now time.Time) {
	for e := r.recent.Back(); e != nil; e = r.recent.Back() {
		l := e.Value.(*lane)
		if now.Sub(l.usedAt) < r.memory() {
			break
		}
		if l.inFlight > 0 || l.queues > 0 || now.Before(l.holdUntil) || l.id.endpoint == nil && l.account.caps.owes(now) {
			r.touch(now, l)
		} else {
			r.remove(l)
		}
	}
	// A map keeps the memory of its largest size.
	if r.most = max(r.most, len(r.lanes)); r.most > 4*(len(r.lanes)+manyLanes) {
		r.lanes, r.accounts, r.most = maps.Collect(maps.All(r.lanes)), maps.Collect(maps.All(r.accounts)), 0
		r.hosts = maps.Collect(maps.All(r.hosts))
	}
}

// memory returns how long an unused lane is remembered.
func (r *registry) memory() time.Duration {
	switch {
	case len(r.lanes) > manyLanes:
		return crowdedIdleTime
	case len(r.lanes) > fewLanes:
		return idleTime
	}
	return longIdleTime
}

func (r *registry) remove(l *lane) {
	r.recent.Remove(l.element)
	delete(r.lanes, l.id)
	if l.account.lanes--; l.account.lanes == 0 {
		delete(r.accounts, l.account.id)
	}
	l.host.lanes--
	if l.host.lanes == 0 {
		delete(r.hosts, l.host.origin)
	}
	r.latest = nil
}

// configure brings every lane under new settings, and drops those of endpoints
// that are gone.
func (r *registry) configure(now time.Time, s *settings) {
	if r.lanes == nil {
		r.lanes, r.accounts = map[laneID]*lane{}, map[accountID]*account{}
		r.hosts = map[origin]*host{}
	}
	r.forget(now)
	targets := map[*caps]*target{}
	for _, t := range s.targets {
		targets[t.caps], t.caps.id = t, digest(t.identity())
		t.caps.set(s, t.Endpoint)
	}
	for _, a := range r.accounts {
		if a.id.endpoint == nil {
			a.configure(s)
		} else if t := targets[a.caps]; t != nil {
			a.target = t
		}
	}
	for _, l := range r.lanes {
		if l.id.endpoint != nil && targets[l.id.endpoint] == nil {
			r.remove(l)
		} else {
			l.configure(s)
		}
	}
}

// configure sets the limits of an account that is no endpoint's. Beside
// endpoints, it is under the totals alone.
func (a *account) configure(s *settings) {
	var limits Endpoint
	if len(s.targets) == 0 {
		limits = s.defaults()
	}
	limits.Name = a.id.origin.String()
	a.caps.set(s, limits)
}

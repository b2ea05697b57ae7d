package pool

import (
	"container/list"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"strings"
	"time"
)

// An unused lane is remembered for idleTime, or for less when there are many.
const (
	idleTime        = 15 * time.Minute
	crowdedIdleTime = 2 * time.Minute
	manyLanes       = 1000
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
	l := &lane{id: id, serial: r.serial, account: a, meanOutput: firstOutput, name: Lane{Model: id.model}}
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
		if idle := now.Sub(l.usedAt); idle < crowdedIdleTime || idle < idleTime && len(r.lanes) <= manyLanes {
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
	}
}

func (r *registry) remove(l *lane) {
	r.recent.Remove(l.element)
	delete(r.lanes, l.id)
	if l.account.lanes--; l.account.lanes == 0 {
		delete(r.accounts, l.account.id)
	}
	r.latest = nil
}

// configure brings every lane under new settings, and drops those of endpoints
// that are gone.
func (r *registry) configure(now time.Time, s *settings) {
	if r.lanes == nil {
		r.lanes, r.accounts = map[laneID]*lane{}, map[accountID]*account{}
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

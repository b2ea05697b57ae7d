package lane

import (
	"maps"
	"time"
)

// An unused lane is remembered for a day, so that the next spike need not start
// slowly, and for less the more lanes there are. The least outlasts an RPM's minute.
const (
	longIdleTime    = 24 * time.Hour
	fewLanes        = 100
	idleTime        = 15 * time.Minute
	manyLanes       = 1000
	crowdedIdleTime = 2 * time.Minute
)

// shrinkFactor is how far a map empties before it is copied to a smaller one,
// which keeps the copying rare.
const shrinkFactor = 4

func (r *Registry) touch(now time.Time, l *Lane) {
	l.usedAt = now
	r.recent.MoveToFront(l.element)
}

// Forget drops the lanes that have long been idle.
func (r *Registry) Forget(now time.Time) {
	for e := r.recent.Back(); e != nil; e = r.recent.Back() {
		l := e.Value.(*Lane)
		if now.Sub(l.usedAt) < r.memory() {
			break
		}
		if r.needs(now, l) {
			r.touch(now, l)
		} else {
			r.remove(now, l)
		}
	}
	if len(r.retired) > 0 && !r.retired[0].Remembers(now) { // the oldest, to spare each call a search
		r.sweepRetired(now)
	}
	r.shrink()
}

// memory returns how long an unused lane is remembered.
func (r *Registry) memory() time.Duration {
	switch {
	case len(r.lanes) > manyLanes:
		return crowdedIdleTime
	case len(r.lanes) > fewLanes:
		return idleTime
	}
	return longIdleTime
}

// needs reports whether l is in use, or a new lane in its place would send too soon.
func (r *Registry) needs(now time.Time, l *Lane) bool {
	ownCaps := l.Caps().accountLanes == 1 // others outlive l
	counts := ownCaps && l.Caps().Remembers(now) || l.model != nil && l.model.modelLanes == 1 && l.model.Remembers(now)
	return l.breaker.InFlight() > 0 || r.waiters.Awaits(l) || l.breaker.Hold(now) > 0 || counts
}

func (r *Registry) remove(now time.Time, l *Lane) {
	l.leaveModel(now)
	r.recent.Remove(l.element)
	r.latest = nil
	delete(r.lanes, l.key)
	l.account.remove(l)
	if len(l.account.lanes) == 0 {
		delete(r.accounts, l.account.key)
	}
	if l.key.account.endpoint == 0 {
		l.Caps().accountLanes--
		if l.Caps().accountLanes == 0 {
			delete(r.owned, l.key.account.payer)
		}
	}
	l.host.lanes--
	if l.host.lanes == 0 {
		delete(r.hosts, l.host.origin)
	}
}

// remove moves the last of a's lanes to the place of l.
func (a *account) remove(l *Lane) {
	last := len(a.lanes) - 1
	a.lanes[l.index] = a.lanes[last]
	a.lanes[l.index].index = l.index
	a.lanes[last] = nil
	a.lanes = a.lanes[:last]
}

// shrink gives back memory, since a map keeps that of its largest size.
func (r *Registry) shrink() {
	r.most = max(r.most, len(r.lanes))
	if r.most <= shrinkFactor*(len(r.lanes)+manyLanes) {
		return
	}
	r.lanes = maps.Collect(maps.All(r.lanes))
	r.accounts = maps.Collect(maps.All(r.accounts))
	r.owned = maps.Collect(maps.All(r.owned))
	r.hosts = maps.Collect(maps.All(r.hosts))
	r.most = 0
}

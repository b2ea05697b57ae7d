package lane

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/breaker"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/retry"
)

const (
	sharedReason = "shared"

	// leastShut keeps a store that tells no wait from being asked in a loop.
	leastShut = time.Millisecond
)

// A remote is what a gate knows of its limits in the shared store. After a refusal
// it is shut for the wait given, and then lets one call ask at a time, and more as
// they succeed or room is told: so the asking grows with the calls admitted, not those waiting.
// Without a store nobody asks, so it delays nobody.
type remote struct {
	id        string // the same in every process
	shutUntil time.Time
	asking    int
	granted   int  // since the last refusal
	invited   bool // room has been told since a call last asked

	limit  string // that refused, if known
	roomAt time.Time
}

// remotes is what a registry knows of all of them.
type remotes struct {
	shut  map[*scope]struct{}
	busy  map[*scope]struct{} // where no more may ask until an answer comes
	wakes uint64              // how often the store has told of room
}

func (r *remote) busy() bool { return r.asking > r.granted/2 && !r.invited }

// extend returns the longer of a gate's own delay and the store's.
func (r *remote) extend(now time.Time, own gate.Delay, d gate.Demand) gate.Delay {
	if now.Before(r.shutUntil) {
		own.Extend(gate.Delay{Wait: r.shutUntil.Sub(now), Reason: sharedReason})
	}
	// A call that may not wait is better off asking than being refused unasked.
	if r.busy() && !d.Impatient {
		own.Extend(gate.Delay{Wait: gate.Never, Reason: sharedReason})
	}
	return own
}

// forecast puts the limit and its whole wait in a delay that is for a refusal.
func (r *remote) forecast(now time.Time, d gate.Delay) gate.Delay {
	if d.Reason != sharedReason || r.limit == "" || !now.Before(r.shutUntil) {
		return d
	}
	return gate.Delay{Wait: max(d.Wait, r.roomAt.Sub(now)), Reason: r.limit, Firm: r.limit == caps.UsualKeys.RPM}
}

// A SharedScope is a set of limits under the id that every process gives it.
type SharedScope struct {
	ID               string
	ConcurrencyLimit int
	MaxQPS           float64
	RPM, TPM         int
}

func (c *Caps) sharedScope() SharedScope {
	return SharedScope{ID: c.remote.id, ConcurrencyLimit: c.Limits().Concurrency, MaxQPS: c.Limits().MaxQPS, RPM: c.Limits().RPM, TPM: c.Limits().TPM}
}

// sharedScope returns l's own or, if its model has limits, the model's in its place.
func (l *Lane) sharedScope() (*scope, SharedScope) {
	if !l.modelCapped() {
		return &l.scope, SharedScope{ID: l.remote.id}
	}
	return &l.model.scope, l.model.sharedScope()
}

// Claim returns what to ask of the shared store: tokens in the scopes of the lane,
// its endpoint and the totals. One of Granted, Refused and Unanswered must follow.
func (t *Ticket) Claim() (tokens int, scopes [3]SharedScope) {
	l := t.lane
	t.wakes = l.registry.remotes.wakes
	own, shared := l.sharedScope()
	t.scopes = [...]*scope{own, &l.Caps().scope, &l.registry.total.scope}
	for _, s := range t.scopes {
		s.remote.asking++
		s.remote.invited = false
		if s.remote.busy() {
			include(&l.registry.remotes.busy, s)
		}
	}
	return t.price, [...]SharedScope{shared, l.Caps().sharedScope(), l.registry.total.sharedScope()}
}

// Granted takes in that the store had room. Begin must follow.
func (t *Ticket) Granted() {
	t.doneAsking()
	for _, s := range t.scopes {
		s.remote.granted++
	}
}

// A Refusal is the store's answer that it has no room.
type Refusal struct {
	Scope      int           // the index of the one that was full
	Wait       time.Duration // before asking again
	Limit      string        // the key of an endpoint's setting, or empty
	RetryAfter time.Duration // the whole wait for that limit
}

// Refused shuts the gate that had no room, and gives the ticket back.
func (t *Ticket) Refused(now time.Time, no Refusal) {
	r, scopes := t.lane.registry, t.scopes
	s := scopes[min(max(no.Scope, 0), len(scopes)-1)]
	// News of room that came while asking may be newer than the refusal.
	if t.wakes == r.remotes.wakes {
		r.shut(now, s, no)
	}
	t.recall(now, s)
}

// Unanswered gives back a ticket for which the store could not be asked.
func (t *Ticket) Unanswered(now time.Time) { t.recall(now, &t.lane.scope) }

func (t *Ticket) recall(now time.Time, refuser *scope) {
	t.doneAsking()
	refuser.remote.granted = 0
	t.lane.breaker.Recall(t.send)
	t.Withdraw(now)
	t.giveBack(now, Bill{Class: retry.Fatal, Unbilled: true})
}

func (t *Ticket) doneAsking() {
	for _, s := range t.scopes {
		s.remote.asking--
		if s.remote.asking == 0 {
			delete(t.lane.registry.remotes.busy, s)
		}
		t.lane.registry.waiters.Wake(s.gate)
	}
}

func (r *Registry) shut(now time.Time, s *scope, no Refusal) {
	s.remote.shutUntil = now.Add(max(no.Wait, leastShut))
	s.remote.roomAt = now.Add(no.RetryAfter)
	s.remote.limit = no.Limit
	if s == &r.total.scope && no.Limit != "" {
		s.remote.limit = caps.TotalPrefix + no.Limit
	}
	include(&r.remotes.shut, s)
}

func include(set *map[*scope]struct{}, s *scope) {
	if *set == nil {
		*set = map[*scope]struct{}{}
	}
	(*set)[s] = struct{}{}
}

// Reopen opens the gates that the store's refusals have shut. Where calls are
// asking, one more may: their answers are older than the news, and a round trip away.
func (r *Registry) Reopen() {
	r.remotes.wakes++
	for s := range r.remotes.shut {
		s.remote.shutUntil = time.Time{}
		r.waiters.Wake(s.gate)
	}
	r.remotes.shut = nil
	for s := range r.remotes.busy {
		s.remote.invited = true
		r.waiters.Wake(s.gate)
	}
}

// SharedHold returns the Hold to tell other processes. It is 0 where they would hold
// other lanes too, which share the scope of l's model.
func (l *Lane) SharedHold(now time.Time) time.Duration {
	if _, shared := l.sharedScope(); shared.ID != l.remote.id {
		return 0
	}
	return l.Hold(now)
}

// Hold returns how long l is held for after a refusal.
func (l *Lane) Hold(now time.Time) time.Duration {
	hold := l.breaker.Hold(now)
	if wait, reason := l.control.Delay(now, adaptive.Cost{}); reason == breaker.HoldReason {
		hold = max(hold, wait)
	}
	return hold
}

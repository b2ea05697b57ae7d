package pool

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/retry"
)

// Shared keeps the configured limits, and the holds after a 429, for several
// processes at once. Package redispool implements it. The pool never calls it
// under a lock.
type Shared interface {
	// Take charges a call to all of the claim's scopes, or to none. It does not
	// wait for room. An error fails the call.
	Take(context.Context, Claim) (Grant, error)

	// Watch arranges, until stop is called, for room to be called when a claim
	// that was refused may pass sooner than it was told, and for health to be
	// called with an error when sharing breaks off and with nil when it resumes.
	Watch(room func(), health func(error)) (stop func())
}

// A Claim asks for one call's place in the limits that processes share.
type Claim struct {
	Tokens int
	Scopes [3]Scope // the call's lane, its endpoint and the totals
}

// A Scope is a set of limits, of which zero means "not set". Its ID is the same
// in every process, and holds no secret.
type Scope struct {
	ID               string
	ConcurrencyLimit int
	MaxQPS           float64
	RPM, TPM         int
}

// A Grant answers a [Claim].
type Grant struct {
	// Settle is nil if the claim was refused. Otherwise it is called once, when
	// the call ends, with the tokens that it cost and the time for which its
	// lane should be held.
	Settle func(tokens int, hold time.Duration)

	// A refusal gives the index of the scope that had no room, and how long to
	// wait before asking again.
	Scope int
	Wait  time.Duration

	// It may also tell which limit that was, by the key of an endpoint's setting
	// such as "rpm", and the whole wait for it, which may be longer.
	Limit      string
	RetryAfter time.Duration
}

// remote is what a gate knows of its limits elsewhere. After a refusal it is
// shut for the wait given, and then lets one call ask at a time, and more as
// they succeed: so the asking grows with the calls admitted, not those waiting.
type remote struct {
	id        string // empty without Shared
	shutUntil time.Time
	asking    int
	granted   int // since the last refusal

	limit  string // that refused, if known
	roomAt time.Time
}

const sharedReason = "shared"

func (r *remote) delay(now time.Time, c *call, b *block) {
	b.consider(r.shutUntil.Sub(now), sharedReason, false)
	// A call that may not wait is better off asking than being refused unasked.
	if r.asking > r.granted/2 && (!c.bounded || now.Before(c.refuseAt)) {
		b.consider(limiter.Never, sharedReason, false)
	}
}

// explain puts the limit and its whole wait in a block that is for a refusal.
func (r *remote) explain(now time.Time, b *block) {
	if b.reason == sharedReason && r.limit != "" && now.Before(r.shutUntil) {
		b.wait, b.reason, b.firm = max(b.wait, r.roomAt.Sub(now)), r.limit, r.limit == endpointNames.rpm
	}
}

type claim struct {
	Claim
	wakes uint64
}

// scopes returns the gates that stand for a claim's scopes.
func (p *Pool) scopes(l *lane) [3]*gate {
	return [...]*gate{&l.gate, &l.account.caps.gate, &p.total.gate}
}

func (p *Pool) claimLocked(t *ticket) *claim {
	c := &claim{Claim{Tokens: t.charged}, p.wakes}
	for i, g := range p.scopes(t.lane) {
		g.remote.asking++
		c.Scopes[i].ID = g.remote.id
		if caps, ok := g.keeper.(*caps); ok {
			e := &caps.limits
			c.Scopes[i] = Scope{g.remote.id, e.ConcurrencyLimit, e.MaxQPS, e.RPM, e.TPM}
		}
	}
	return c
}

// ask seeks the other processes' consent for a ticket.
func (p *Pool) ask(c *call, t *ticket) (grant Grant, err error) {
	returned := false
	defer func() {
		if !returned { // a panic goes on to the caller, but not with the slot
			now := p.lock()
			p.heardLocked(now, t, Grant{}, errGaveUp)
			p.unlock(now)
		}
	}()
	grant, err = p.settings.Load().Shared.Take(c.ctx, t.claim.Claim)
	returned = true
	return grant, err
}

// heardLocked takes in the answer to a claim, and reports whether the ticket
// stands. If not, it has been given back.
func (p *Pool) heardLocked(now time.Time, t *ticket, grant Grant, err error) bool {
	gates, granted := p.scopes(t.lane), err == nil && grant.Settle != nil
	for _, g := range gates {
		g.remote.asking--
		if p.touchLocked(g); granted {
			g.remote.granted++
		}
	}
	if granted {
		t.settle, t.sent = grant.Settle, now
		p.beginLocked(now, t)
		return true
	}
	g := gates[min(max(grant.Scope, 0), len(gates)-1)]
	// News of room that came while asking may be newer than the refusal.
	if g.remote.granted = 0; err == nil && t.claim.wakes == p.wakes {
		g.remote.shutUntil, p.shut[g] = now.Add(max(grant.Wait, time.Millisecond)), struct{}{}
		if g.remote.limit, g.remote.roomAt = grant.Limit, now.Add(grant.RetryAfter); g == &p.total.gate && grant.Limit != "" {
			g.remote.limit = "total_" + grant.Limit
		}
	}
	if t.probe {
		t.lane.bench.probeAt, t.lane.account.bench.probeAt = now, now
	}
	t.control.withdraw(now, t)
	p.vacateLocked(now, t, &ending{class: retry.Fatal, refund: true})
	return false
}

// wake opens the gates that refusals have shut.
func (p *Pool) wake() {
	defer p.unlock(p.lock())
	p.wakes++
	for g := range p.shut {
		g.remote.shutUntil = time.Time{}
		p.touchLocked(g)
	}
	clear(p.shut)
}

func (p *Pool) sharingChanged(err error) {
	e := Event{Kind: SharingResumed, Time: time.Now()}
	if err != nil {
		e.Kind, e.Reason = SharingLost, err.Error()
	}
	p.wake()
	p.settings.Load().deliver(&e)
}

package pool

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/retry"
)

// Shared keeps the configured limits, and the holds after a 429, for several
// processes at once. Package redispool implements it. The pool never calls it
// under a lock.
type Shared interface {
	// Take charges a call to all of the claim's scopes, or to none. It does not
	// wait for room, but may for a turn that is moments away. An error fails the call.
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

func newClaim(t *lane.Ticket) *Claim {
	tokens, scopes := t.Claim()
	claim := &Claim{Tokens: tokens}
	for i, s := range scopes {
		claim.Scopes[i] = Scope(s)
	}
	return claim
}

// ask seeks the other processes' consent for c's attempt.
func (c *call) ask() (Grant, error) {
	returned := false
	defer func() {
		if !returned { // a panic goes on to the caller, but not with the slot
			now := c.pool.lock()
			c.ticket.Unanswered(now)
			c.recallLocked(now)
			c.pool.unlock(now)
		}
	}()
	grant, err := c.pool.settings.Load().Shared.Take(c.ctx, *c.claim)
	returned = true
	return grant, err
}

// hearLocked takes in the answer to a claim, and reports whether the attempt
// stands. If not, what it held has been given back.
func (c *call) hearLocked(now time.Time, grant Grant, err error) bool {
	switch {
	case err != nil:
		c.ticket.Unanswered(now)
	case grant.Settle == nil:
		c.ticket.Refused(now, lane.Refusal{Scope: grant.Scope, Wait: grant.Wait, Limit: grant.Limit, RetryAfter: grant.RetryAfter})
	default:
		c.settle = grant.Settle
		c.ticket.Granted()
		c.beginLocked(now)
		return true
	}
	c.recallLocked(now)
	return false
}

func (c *call) recallLocked(now time.Time) {
	c.pool.sched.Settle(&c.wait, gate.Cost{})
	c.pool.router.Ended(now, &c.route, c.ticket.Lane(), lane.Bill{Class: retry.Fatal})
}

// holdToShare returns how long other processes should hold c's lane, after a failure.
func (c *call) holdToShare(now time.Time, class retry.Class) time.Duration {
	if class != retry.RateLimited || c.settle == nil {
		return 0
	}
	return c.ticket.Lane().SharedHold(now)
}

// reopen lets the calls that Shared has refused ask again.
func (p *Pool) reopen() {
	defer p.unlock(p.lock())
	p.lanes.Reopen()
}

func (p *Pool) sharingChanged(err error) {
	e := Event{Kind: SharingResumed, Time: time.Now()}
	if err != nil {
		e.Kind = SharingLost
		e.Reason = err.Error()
	}
	p.reopen()
	p.settings.Load().deliver(&e)
}

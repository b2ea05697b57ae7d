package redispool

import (
	"context"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

const (
	// A turn under MaxQPS is reserved ahead, or each would be lost for the time that it takes
	// to ask. One round trip brings a refusal, the next a grant, and the third is to spare.
	aheadTrips = 3
	leastAhead = 10 * time.Millisecond // for a timer that is late

	// How often to ask for a slot: in case a message is lost, and where none can come.
	slotPoll = 500 * time.Millisecond
	deafPoll = 100 * time.Millisecond

	// mostMissed is how many turns a call gives up for being late. A process that is always late must still send.
	mostMissed = 3

	// staysQuiet is how long a second that is less than half full takes to fill, at least.
	staysQuiet = 500 * time.Millisecond

	// totalsScope is the index of the totals in a Claim. A refusal there holds every call.
	totalsScope = 2
)

func (s *Store) aheadLocked() time.Duration {
	return min(leastAhead+aheadTrips*s.clock.RoundTrip(), script.MostAhead)
}

// Take implements [pool.Shared], in one round trip. Under MaxQPS it may then wait
// for the call's turn, for up to three more and 10 ms.
func (s *Store) Take(ctx context.Context, claim pool.Claim) (pool.Grant, error) {
	giveUp := time.Now().Add(s.cfg.Timeout)
	for missed := 0; ctx.Err() == nil; {
		s.mu.Lock()
		switch {
		case s.closed:
			s.mu.Unlock()
			return pool.Grant{}, errClosed
		case s.mode == alone:
			defer s.mu.Unlock()
			return s.takeAloneLocked(claim)
		case s.mode == recalled:
			// A roll call is mostly over in a few round trips, and should fail no call that cannot queue.
			over := s.roll.over
			s.mu.Unlock()
			if !await(ctx, over, time.Until(giveUp)) && ctx.Err() == nil {
				return pool.Grant{Scope: totalsScope, Wait: s.retryTime()}, nil
			}
			continue
		}
		l, x := s.newTakeLocked(claim)
		s.mu.Unlock()

		o, granted := s.ask(ctx, l, x)
		if no := o.Refusal; no != nil {
			return pool.Grant{Scope: no.Scope, Wait: clock.Duration(no.Wait), Limit: no.Limit, RetryAfter: clock.Duration(no.Whole)}, nil
		}
		if !granted {
			continue
		}
		await(ctx, nil, s.until(l.turn))
		lateBy := -s.until(l.turn)
		late := lateBy > max(s.cfg.Margin, script.CatchUp)
		mayBeFull := o.Tight || lateBy > staysQuiet
		if ctx.Err() != nil || late && mayBeFull && missed < mostMissed {
			missed++
			s.giveBack(l)
			continue
		}
		if late {
			s.postpone(l)
		}
		return s.grant(l), nil
	}
	return pool.Grant{}, ctx.Err()
}

// await waits for at most d, and reports whether c was closed.
func await(ctx context.Context, c <-chan struct{}, d time.Duration) bool {
	if d <= 0 {
		return false
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-c:
		return true
	case <-timer.C:
	case <-ctx.Done():
	}
	return false
}

func (s *Store) until(t clock.Instant) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	return t.Sub(s.clock.Now())
}

// newLeaseLocked also notes the claim's limits as the latest.
func (s *Store) newLeaseLocked(claim pool.Claim) *lease {
	for _, sc := range claim.Scopes {
		if limited(sc) {
			s.bookLocked(sc.ID).Use(s.clock.Now(), sc)
		}
	}
	return &lease{id: s.nextIDLocked(), claim: claim}
}

func (s *Store) newTakeLocked(c pool.Claim) (*lease, *exchange) {
	l := s.newLeaseLocked(c)
	x := s.newExchangeLocked()
	x.Claim = &script.Claim{ID: l.id, Tokens: c.Tokens, Ahead: clock.Millis(s.aheadLocked()), Poll: clock.Millis(slotPoll)}
	if !s.subscribed && time.Since(s.began) > s.cfg.Timeout {
		x.Claim.Poll = clock.Millis(deafPoll)
	}
	for _, sc := range c.Scopes {
		held := 0
		if limited(sc) {
			held = s.books[sc.ID].Held
		}
		x.addScope(sc, held)
	}
	if !s.renewing { // an end that overtook its renewal would be undone
		s.addEndsLocked(x)
	}
	return l, x
}

// ask runs x, and reports whether l was granted. If ctx ends first, a grant is given back when it comes.
func (s *Store) ask(ctx context.Context, l *lease, x *exchange) (o outcome, granted bool) {
	s.start(x)
	o, ok := x.wait(ctx.Done())
	if ok {
		return o, s.took(l, x, &o)
	}
	go func() {
		if o, _ := x.wait(nil); s.took(l, x, &o) {
			s.giveBack(l)
		}
	}()
	return outcome{}, false
}

func (s *Store) took(l *lease, x *exchange, o *outcome) (granted bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	current := s.finishLocked(x, o)
	if current {
		s.breaks = 0
	}
	l.turn = o.Turn
	switch no := o.Refusal; {
	case no != nil:
		if no.Limit == caps.UsualKeys.Concurrency || no.Limit == caps.UsualKeys.TPM {
			s.wantsUntil = time.Now().Add(max(clock.Duration(no.Wait), slotPoll))
		}
	case current:
		s.beginLocked(l)
		return true
	case o.err != nil || !o.Paused(): // Redis may have granted it, but no report has it
		l.unused = true
		l.doubtful = true
		l.refund = l.claim.Tokens
		s.queueLocked(l)
	}
	return false
}

func (s *Store) takeAloneLocked(claim pool.Claim) (pool.Grant, error) {
	if s.cfg.FailClosed {
		return pool.Grant{}, &UnavailableError{s.cause}
	}
	now := s.clock.Now()
	l := s.newLeaseLocked(claim)
	var refusal pool.Grant
	for i, sc := range claim.Scopes {
		if limited(sc) {
			b := s.shareLocked(s.books[sc.ID])
			if wait := b.Delay(now, sc, claim.Tokens); wait > refusal.Wait {
				// It names no limit, which would make the wait seem certain. Redis may be back long before.
				refusal = pool.Grant{Scope: i, Wait: wait}
			}
		}
	}
	if refusal.Wait > 0 {
		return refusal, nil
	}
	for _, sc := range claim.Scopes {
		if limited(sc) {
			s.books[sc.ID].Take(now, sc, claim.Tokens)
		}
	}
	l.turn = now
	s.beginLocked(l)
	return s.grant(l), nil
}

package redispool

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// A lease is one call's place in the shared limits.
type lease struct {
	id    string
	claim pool.Claim
	turn  clock.Instant

	// Once it has ended.
	refund   int
	unused   bool // its call was never sent
	carried  bool // by an exchange that is on its way
	doubtful bool // Redis may have had its end already, or never have had the lease
	told     bool // Redis has confirmed its end
}

func limited(sc pool.Scope) bool     { return sc != pool.Scope{ID: sc.ID} }
func keepsLeases(sc pool.Scope) bool { return sc.ConcurrencyLimit > 0 || sc.TPM > 0 }

// endMatters reports whether the end of l changes anything that Redis keeps of sc.
func (l *lease) endMatters(sc pool.Scope) bool { return keepsLeases(sc) || l.unused && sc.RPM > 0 }

func (l *lease) end() script.Ended {
	e := script.Ended{ID: l.id, Refund: l.refund}
	if l.unused {
		e.Unused = l.turn
	}
	return e
}

func (s *Store) beginLocked(l *lease) {
	s.leases[l] = struct{}{}
	for _, sc := range l.claim.Scopes {
		if limited(sc) {
			s.bookLocked(sc.ID).Begin(l.turn, sc)
		}
	}
}

func (s *Store) grant(l *lease) pool.Grant {
	return pool.Grant{Settle: func(tokens int, hold time.Duration) { s.settle(l, tokens, hold) }}
}

// giveBack ends a lease whose call will not be sent.
func (s *Store) giveBack(l *lease) {
	s.mu.Lock()
	l.unused = true
	for _, sc := range l.claim.Scopes {
		if limited(sc) {
			s.bookLocked(sc.ID).Unlog(l.turn)
		}
	}
	s.mu.Unlock()
	s.settle(l, 0, 0)
}

// settle leaves the round trip to others, so that the caller does not wait for it.
func (s *Store) settle(l *lease, tokens int, hold time.Duration) {
	s.mu.Lock()
	if _, ok := s.leases[l]; !ok {
		s.mu.Unlock()
		return
	}
	delete(s.leases, l)
	for _, sc := range l.claim.Scopes {
		if limited(sc) {
			s.bookLocked(sc.ID).End(s.clock.Now())
		}
	}
	if hold > 0 {
		s.holdLocked(l.claim.Scopes[0].ID, time.Now().Add(hold))
		signal(s.endsDue)
	}
	l.refund = l.claim.Tokens - tokens
	if s.mode == alone {
		s.settleAloneLocked(l) // the report will leave out its lease
	} else {
		s.queueLocked(l)
	}
	wanted := s.mode == alone || time.Now().Before(s.wantsUntil)
	s.mu.Unlock()
	if wanted {
		s.watchers.tell(roomFreed)
	}
}

// queueLocked leaves the end of l for the next exchange.
func (s *Store) queueLocked(l *lease) {
	if !s.closed && slices.ContainsFunc(l.claim.Scopes[:], l.endMatters) {
		s.ended = append(s.ended, l)
		signal(s.endsDue)
	}
}

package redispool

import (
	"context"
	"strconv"
	"time"

	"github.com/llmpace/llmpace/pool"
)

// A lease is one call's place in the shared limits.
type lease struct {
	id    string
	claim pool.Claim
	alone *alone // under which it was granted, if not by Redis

	// Once it has ended.
	refund int
	hold   time.Duration
}

// Take implements [pool.Shared], in one round trip.
func (s *Store) Take(ctx context.Context, claim pool.Claim) (pool.Grant, error) {
	s.mu.Lock()
	s.serial++
	l := &lease{id: s.process + ":" + strconv.FormatUint(s.serial, 36), claim: claim}
	if s.closed || s.alone != nil {
		defer s.mu.Unlock()
		return s.takeAloneLocked(l)
	}
	req := s.newRequestLocked()
	s.mu.Unlock()

	req.ID = l.id
	req.Tokens = claim.Tokens
	for _, sc := range claim.Scopes {
		req.Scopes = append(req.Scopes, newScope(sc))
	}
	done := s.start(takeScript, req)
	timer := time.NewTimer(s.cfg.Timeout)
	defer timer.Stop()
	select {
	case o := <-done:
		return s.took(l, o), nil
	case <-timer.C:
		go s.disown(l, done)
		return s.took(l, outcome{err: context.DeadlineExceeded}), nil
	case <-ctx.Done():
		go s.disown(l, done)
		return pool.Grant{}, ctx.Err()
	}
}

func (s *Store) took(l *lease, o outcome) pool.Grant {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.heardLocked(o) {
		s.crowded = o.Crowded
		s.last = l.claim
	}
	if !o.Granted {
		// If sharing has just broken off, asking again at once finds that out.
		return pool.Grant{Scope: o.Scope, Wait: duration(o.Wait), Limit: o.Limit, RetryAfter: duration(o.Whole)}
	}
	return s.grantLocked(l)
}

// disown gives back a lease that nobody is waiting for any more, if it comes.
func (s *Store) disown(l *lease, done <-chan outcome) {
	if o := <-done; o.Granted || o.err != nil {
		s.settle(l, 0, 0)
	}
}

func (s *Store) grantLocked(l *lease) pool.Grant {
	s.leases[l] = struct{}{}
	return pool.Grant{Settle: func(tokens int, hold time.Duration) { s.settle(l, tokens, hold) }}
}

// settle leaves the round trip to the worker, so that the caller does not wait for it.
func (s *Store) settle(l *lease, tokens int, hold time.Duration) {
	s.mu.Lock()
	delete(s.leases, l)
	l.refund = l.claim.Tokens - tokens
	l.hold = hold
	alone := s.alone
	if l.alone != nil {
		l.alone.refund(l)
		// Redis was not charged.
		l.refund = 0
		l.hold = 0
	}
	// Past the bound, leases are left to expire.
	if (l.hold > 0 || l.leased()) && len(s.ended) < maxEnded {
		s.ended = append(s.ended, l)
	}
	due := len(s.ended) > 0
	s.mu.Unlock()
	if alone != nil {
		s.notify(func(w *watcher) { w.room() })
	} else if due {
		s.syncSoon()
	}
}

// maxEnded bounds the memory that ends take up while Redis is away.
const maxEnded = 10_000

// leased reports whether Redis keeps a record of l.
func (l *lease) leased() bool {
	for _, sc := range l.claim.Scopes {
		if keepsLeases(sc) {
			return true
		}
	}
	return false
}

func keepsLeases(sc pool.Scope) bool { return sc.ConcurrencyLimit > 0 || sc.TPM > 0 }

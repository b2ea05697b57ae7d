package redispool

import (
	"time"

	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool"
)

// alone is the state of a process that cannot share for now.
type alone struct {
	cause   error
	since   time.Time
	until   time.Time // when the fleet resumes; zero until Redis has said
	reached bool      // Redis answers, so only the pause remains
	shares  map[string]*share
}

// A share is what one process may use of a scope by itself.
type share struct {
	scope  pool.Scope
	slots  int
	pacer  *limiter.Pacer  // for MaxQPS and RPM
	bucket *limiter.Bucket // for TPM
	tpm    int
}

const (
	// settleTime lets the last shared grants pass before the shares begin.
	settleTime = 100 * time.Millisecond

	// slotWait is only a fallback: a call that ends wakes those that wait for its slot.
	slotWait = time.Second

	// totalsScope is the index of the totals in a Claim. A refusal there holds every call.
	totalsScope = 2
)

// goAloneLocked fixes the slots of this process at those that it holds. Those
// whose ends Redis was never told of are still its own, too.
func (s *Store) goAloneLocked(cause error) {
	a := &alone{cause: cause, since: time.Now(), shares: map[string]*share{}}
	count := func(l *lease) {
		for _, sc := range l.claim.Scopes {
			if sc.ConcurrencyLimit > 0 && !s.cfg.FailClosed {
				a.shareOf(sc, s.processes).slots++
			}
		}
	}
	for l := range s.leases {
		count(l)
	}
	for _, l := range s.ended {
		count(l)
	}
	s.alone = a
	s.syncSoon()
}

func (a *alone) shareOf(sc pool.Scope, processes int) *share {
	sh := a.shares[sc.ID]
	if sh == nil {
		sh = &share{}
		a.shares[sc.ID] = sh
	}
	if sh.scope == sc {
		return sh
	}
	// Neither starts with a burst, since what the fleet has just spent is unknown.
	qps := sc.MaxQPS
	if perSecond := float64(sc.RPM) / time.Minute.Seconds(); sc.RPM > 0 && (qps == 0 || perSecond < qps) {
		qps = perSecond
	}
	*sh = share{scope: sc, slots: sh.slots}
	if qps > 0 {
		sh.pacer = limiter.NewPacer(qps / float64(processes))
	}
	if sc.TPM > 0 {
		sh.tpm = max(1, sc.TPM/processes)
		sh.bucket = limiter.NewBucket(sh.tpm)
		now := time.Now()
		unearned := max(0, 1-time.Since(a.since).Minutes())
		sh.bucket.TakeAt(now, int(float64(sh.tpm)*unearned))
	}
	return sh
}

func (s *Store) takeAloneLocked(l *lease) (pool.Grant, error) {
	a := s.alone
	now := time.Now()
	switch {
	case s.closed:
		return pool.Grant{}, errClosed
	case s.cfg.FailClosed && !a.reached:
		return pool.Grant{}, &UnavailableError{a.cause}
	case s.cfg.FailClosed || a.reached && !now.Before(a.until):
		return pool.Grant{Scope: totalsScope, Wait: s.retryTime()}, nil // sharing is about to resume
	}
	refusal := pool.Grant{Scope: totalsScope, Wait: a.since.Add(settleTime).Sub(now)}
	shares := make([]*share, 0, len(l.claim.Scopes))
	for i, sc := range l.claim.Scopes {
		if sc != (pool.Scope{ID: sc.ID}) {
			sh := a.shareOf(sc, s.processes)
			if wait := s.delayLocked(now, sh, l.claim.Tokens); wait > refusal.Wait {
				refusal = pool.Grant{Scope: i, Wait: wait}
			}
			shares = append(shares, sh)
		}
	}
	if refusal.Wait > 0 {
		return refusal, nil
	}
	for _, sh := range shares {
		if sh.pacer != nil {
			sh.pacer.TakeAt(now)
		}
		if sh.bucket != nil {
			sh.bucket.TakeAt(now, l.claim.Tokens)
		}
	}
	l.alone = a
	return s.grantLocked(l), nil
}

func (s *Store) delayLocked(now time.Time, sh *share, tokens int) (wait time.Duration) {
	if sh.pacer != nil {
		wait = sh.pacer.DelayAt(now)
	}
	if sh.bucket != nil {
		wait = max(wait, sh.bucket.DelayAt(now, min(tokens, sh.tpm)))
	}
	if sh.scope.ConcurrencyLimit == 0 {
		return wait
	}
	// A process that was between calls keeps its last slot, if the fleet had one to spare.
	if sh.slots == 0 && (!s.crowded || s.processes == 1) {
		sh.slots = 1
	}
	if s.heldLocked(sh.scope.ID) >= sh.slots {
		wait = max(wait, slotWait)
	}
	return wait
}

func (s *Store) heldLocked(id string) (n int) {
	for l := range s.leases {
		for _, sc := range l.claim.Scopes {
			if sc.ID == id {
				n++
			}
		}
	}
	return n
}

func (a *alone) refund(l *lease) {
	for _, sc := range l.claim.Scopes {
		if sh := a.shares[sc.ID]; sh != nil && sh.bucket != nil {
			sh.bucket.TakeAt(time.Now(), -l.refund)
		}
	}
}

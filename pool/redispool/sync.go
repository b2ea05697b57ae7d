package redispool

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
)

const (
	beatsPerLease  = 10 // so that a lease survives several lost renewals
	retriesPerBeat = 4  // so that a process is back soon after Redis is

	// mostHeartbeat is how soon an idle process hears the news, even without channels.
	mostHeartbeat = 500 * time.Millisecond

	// A Redis that has run no script for so long has been away, and calls the roll.
	// No process uses its share sooner, so none does so unknown to the others.
	silence = mostHeartbeat + 100*time.Millisecond

	// A roll call waits for a heartbeat, and so many Timeouts: for a script that
	// was already failing, for one to hear of the call, and for one to answer it.
	graceTimeouts = 3

	// mostScopes is how many one script reports, so that it takes Redis some tens of milliseconds.
	mostScopes = 200

	// linger lets the next call carry the end of the last, which saves a round trip.
	linger = 2 * time.Millisecond
)

func (s *Store) heartbeat() time.Duration { return min(s.cfg.LeaseTime/beatsPerLease, mostHeartbeat) }
func (s *Store) retryTime() time.Duration { return s.heartbeat() / retriesPerBeat }
func (s *Store) grace() time.Duration     { return mostHeartbeat + graceTimeouts*s.cfg.Timeout }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// keepInSync runs every script but those of Take and Close.
func (s *Store) keepInSync(ctx context.Context) {
	for ctx.Err() == nil {
		// Even a slow beat leaves time for ends that it has kept waiting.
		s.rest(ctx, max(s.beat(ctx), linger))
	}
}

// rest sends the ends of calls until it is time for a beat.
func (s *Store) rest(ctx context.Context, d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			return
		case <-s.beatDue:
			return
		case <-s.endsDue:
			time.Sleep(linger)
			s.sendEnds(ctx)
		}
	}
}

func (s *Store) sendEnds(ctx context.Context) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.mode != sharing || s.closed {
		return
	}
	x := s.newExchangeLocked()
	s.addEndsLocked(x)
	if len(x.Scopes) == 0 {
		return
	}
	if o, ok := s.runUnlocked(ctx, x); ok {
		s.finishLocked(x, &o)
	}
}

// runUnlocked lets go of the lock while it waits for x.
func (s *Store) runUnlocked(ctx context.Context, x *exchange) (o outcome, ok bool) {
	s.mu.Unlock()
	defer s.mu.Lock()
	s.start(x)
	return x.wait(ctx.Done())
}

// beat says that this process is alive, and catches up with the fleet. For one that
// is not sharing, it is the next step of the way back. It returns when to beat again.
func (s *Store) beat(ctx context.Context) (next time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return s.heartbeat()
	}
	if wait := respite - time.Since(s.brokeAt); s.mode == alone && s.breaks > mostBreaks && wait > 0 {
		return wait
	}
	s.expireLocked()
	x := s.newBeatLocked()
	if s.mode == alone {
		go s.findPrimary(ctx)
	}

	s.renewing = true
	o, ok := s.runUnlocked(ctx, x)
	s.renewing = false

	if ok && s.finishLocked(x, &o) {
		slices.Sort(o.Peers)
		s.peers = o.Peers
		s.size = o.Size
		s.mixed = o.Mixed
		s.heardAt = o.Now
		s.unread = s.unread[len(batch(s.unread)):]
		if s.mode != sharing {
			s.resumeLocked()
		}
	}
	switch {
	case s.mode == sharing && len(s.unread) == 0:
		return s.heartbeat() - time.Since(x.began)
	case s.mode == alone:
		return s.retryTime() - time.Since(x.began)
	case s.mode == recalled && s.roll.answered:
		return min(clock.Duration(o.Pause), deafPoll)
	}
	return 0
}

// findPrimary has a cluster's client look up its nodes again, or it may try one that
// has gone for a minute. ReloadState will not do: it may ask that very node, and wait.
func (s *Store) findPrimary(ctx context.Context) {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		ctx, cancel := context.WithTimeout(ctx, s.cfg.Timeout)
		defer cancel()
		_ = cluster.ForEachMaster(ctx, func(context.Context, *redis.Client) error { return nil })
	}
}

func (s *Store) newBeatLocked() *exchange {
	x := s.newExchangeLocked()
	if s.mode != sharing {
		x.Peers = s.roll.awaited(s.peers, s.cfg.LeaseTime)
	}
	if s.mode == alone {
		x.Back = true // a report can only follow once the share is no longer in use
		return x
	}
	x.Since = max(1, s.heardAt.Add(-time.Millisecond))
	if s.mode == recalled && !s.roll.answered {
		x.Answer = s.roll.round
		x.More = len(s.roll.unreported) > mostScopes
		s.addReportsLocked(x, s.reportEndsLocked(s.roll.lost))
		s.addReportsLocked(x, batch(s.roll.unreported))
	}
	for _, b := range batch(s.unread) {
		s.scopeLocked(x, b.Scope) // so that everyone hears what it has sent there
	}
	s.addRenewalsLocked(x)
	s.addEndsLocked(x)
	return x
}

func batch(books []*book.Book) []*book.Book { return books[:min(len(books), mostScopes)] }

func (s *Store) expireLocked() {
	now := s.clock.Now()
	maps.DeleteFunc(s.books, func(_ string, b *book.Book) bool { return b.Expire(now, s.cfg.LeaseTime) })
	maps.DeleteFunc(s.holds, func(_ string, until time.Time) bool { return time.Now().After(until) })
}

// newLeaveLocked returns the last exchange. It has a report, in case Redis turns out to need one.
func (s *Store) newLeaveLocked() *exchange {
	x := s.newExchangeLocked()
	x.Leave = true
	x.Back = s.mode == alone
	if s.mode == recalled && !s.roll.answered {
		x.Answer = s.roll.round
	}
	if s.mode != sharing {
		s.addReportsLocked(x, s.reportEndsLocked(true))
	}
	// If there are more, the others' readings stand in for them.
	books := s.booksLocked(func(b *book.Book) bool { return limited(b.Scope) })
	slices.SortFunc(books, func(a, b *book.Book) int { return cmp.Compare(b.UsedAt, a.UsedAt) })
	s.addReportsLocked(x, batch(books))
	s.addRenewalsLocked(x)
	s.addEndsLocked(x)
	return x
}

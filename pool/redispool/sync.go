package redispool

import (
	"context"
	"fmt"
	"time"

	"github.com/llmpace/llmpace/pool"
)

const (
	beatsPerLease  = 10 // so that a lease survives several lost renewals
	retriesPerBeat = 4  // so that a process is back soon after Redis is
)

func (s *Store) heartbeat() time.Duration { return s.cfg.LeaseTime / beatsPerLease }
func (s *Store) retryTime() time.Duration { return s.heartbeat() / retriesPerBeat }

func (s *Store) syncSoon() {
	select {
	case s.due <- struct{}{}:
	default:
	}
}

// keepInSync is the only sender of renewals and ends, so that a renewal never
// overtakes the end of its lease.
func (s *Store) keepInSync(ctx context.Context) {
	beat := time.NewTimer(0)
	defer beat.Stop()
	var announced bool // that sharing is lost
	for {
		renew := false
		select {
		case <-ctx.Done():
			return
		case <-s.due:
		case <-beat.C:
			renew = true
		}
		cause, next := s.status()
		if cause == nil || renew {
			s.sync(renew)
			cause, next = s.status()
		}
		if renew || cause != nil && !announced {
			beat.Reset(next)
		}
		if announced != (cause != nil) {
			announced = !announced
			// A callback may close the Store, which waits for this goroutine.
			told := make(chan struct{})
			go func() {
				defer close(told)
				s.notify(func(w *watcher) { w.health(cause) })
			}()
			select {
			case <-told:
			case <-time.After(s.retryTime()):
			}
		}
	}
}

// status returns why this process is alone, or nil, and when to sync next.
func (s *Store) status() (cause error, next time.Duration) { //nolint:revive,staticcheck // The error is a state, not a failure.
	s.mu.Lock()
	defer s.mu.Unlock()
	switch a := s.alone; {
	case a == nil:
		return nil, s.heartbeat()
	case a.reached:
		return a.cause, min(time.Until(a.until), s.retryTime())
	default:
		return a.cause, s.retryTime()
	}
}

// heardLocked takes in the outcome of a script, and reports whether sharing goes on.
func (s *Store) heardLocked(o outcome) bool {
	cause := o.err
	if cause == nil && (o.Stale || o.Pause > 0) {
		cause = errRestored
	}
	if cause == nil {
		s.epoch = o.Epoch
	} else if s.alone == nil {
		s.goAloneLocked(cause)
		s.alone.reached = o.err == nil
		s.alone.until = time.Now().Add(duration(o.Pause))
	}
	return cause == nil
}

// sync sends the ends of calls and, if asked to, renews the other leases. For a
// process that is alone, it is also the way back.
func (s *Store) sync(renew bool) outcome {
	s.mu.Lock()
	a := s.alone
	// From until on nothing is granted here, so this list of leases is the last word.
	last := a != nil && a.reached && !time.Now().Before(a.until)
	req := s.syncRequestLocked(renew, last)
	s.mu.Unlock()

	o := s.await(s.start(syncScript, req))
	s.mu.Lock()
	defer s.mu.Unlock()
	sharing := s.heardLocked(o)
	switch {
	case sharing && (a == nil || last):
		s.processes = max(1, o.Processes)
		if last {
			s.alone = nil
		}
		if renew {
			s.crowded = o.Crowded
		}
	case a == nil:
	case o.err != nil:
		a.cause = o.err
		a.reached = false
	default:
		s.epoch = o.Epoch
		a.reached = true
		a.until = time.Now().Add(duration(o.Pause))
	}
	return o
}

func (s *Store) syncRequestLocked(renew, last bool) request {
	req := s.newRequestLocked()
	req.Channel = s.channel()
	req.Alone = s.alone != nil
	req.Leave = s.closed
	index := map[string]int{}
	scopeOf := func(sc pool.Scope) *scope {
		if _, ok := index[sc.ID]; !ok {
			index[sc.ID] = len(req.Scopes)
			req.Scopes = append(req.Scopes, newScope(sc))
		}
		return &req.Scopes[index[sc.ID]]
	}
	for _, l := range s.ended {
		for i, sc := range l.claim.Scopes {
			if keepsLeases(sc) {
				to := scopeOf(sc)
				to.Ended = append(to.Ended, ended{l.id, l.refund})
			} else if i == 0 && l.hold > 0 {
				to := scopeOf(sc)
				to.Hold = max(to.Hold, millis(l.hold))
			}
		}
	}
	s.ended = nil // if they are lost, the leases expire
	if !renew {
		return req
	}
	for _, sc := range s.last.Scopes {
		if sc.ConcurrencyLimit > 0 {
			scopeOf(sc).Watch = true
		}
	}
	for l := range s.leases {
		for _, sc := range l.claim.Scopes {
			if keepsLeases(sc) {
				to := scopeOf(sc)
				to.Renew = append(to.Renew, l.id)
			}
		}
	}
	if s.alone == nil {
		return req
	}
	// Slots that this process may yet use alone are held by stand-ins, until it rejoins.
	for _, sh := range s.alone.shares {
		for n := range sh.slots {
			to := scopeOf(sh.scope)
			id := fmt.Sprint(s.process, ":spare:", n)
			if last || len(to.Renew) >= sh.slots {
				to.Ended = append(to.Ended, ended{ID: id})
			} else {
				to.Renew = append(to.Renew, id)
			}
		}
	}
	return req
}

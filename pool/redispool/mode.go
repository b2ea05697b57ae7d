package redispool

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// A mode says who admits this process's calls.
//
//	sharing  -> alone     a script fails
//	alone    -> recalled  Redis answers again, and has seen every process
//	sharing  -> recalled  Redis has lost data, or has been away
//	recalled -> sharing   every process has reported
//	recalled -> alone     a script fails, or a process is slow to be seen
type mode int

const (
	sharing  mode = iota // Redis does
	alone                // its share does
	recalled             // nobody does, until the roll call is over
)

// A Redis may let a process back only to fail its next claim, as when it denies one command.
// After mostBreaks of that, the process stays away for a respite, or it would never use its share.
const (
	mostBreaks = 5
	respite    = 1500 * time.Millisecond // longer than silence, and shorter than a roll call waits
)

var (
	errRestoring = errors.New("redispool: Redis has lost data, which is being put back")
	errGathering = errors.New("redispool: waiting for a process that has not reached Redis")
)

// setModeLocked begins a new term: what scripts of the last one come to no longer counts.
func (s *Store) setModeLocked(to mode) {
	if s.mode == recalled {
		close(s.roll.over)
	}
	if to == recalled {
		s.roll.over = make(chan struct{})
		s.roll.heardAt = time.Now()
	}
	if s.mode == sharing {
		s.splitLocked()
	}
	s.mode = to
	s.term++
	signal(s.beatDue)
}

// splitLocked fixes this process's shares. They last until sharing has resumed,
// so that a Redis that comes and goes hands out no fresh ones.
func (s *Store) splitLocked() {
	rank := slices.Index(s.peers, s.process)
	s.split = &book.Split{Rank: rank, Size: max(s.size, len(s.peers)), HeardAt: s.heardAt, Margin: s.cfg.Margin}
	s.split.Since = s.clock.Now()
	s.split.From = s.split.Since.Add(s.retryTime())
	if rank < 0 {
		s.split.Blind = true
		s.split.Rank = 0
		s.split.Size = max(1, s.cfg.Processes)
	}
	// A slot is still its own if Redis has not confirmed the call's end.
	untold := map[string]int{}
	for _, l := range s.ended {
		for _, sc := range l.claim.Scopes {
			if !l.unused {
				untold[sc.ID]++
			}
		}
	}
	for id, b := range s.books {
		b.Divide(s.split, b.Held+untold[id])
	}
}

// goAloneLocked takes in that Redis has been of no use since a time. If a script
// took a while to fail, the next gets as long to succeed before the share is used.
func (s *Store) goAloneLocked(cause error, since time.Time, took time.Duration) {
	s.announceLocked(cause)
	if s.mode == alone {
		return
	}
	s.setModeLocked(alone)
	if s.split.Size > 1 && !s.split.Blind {
		// By then a shorter outage has been found to be over.
		wait := max(silence, 2*took) + s.retryTime() + 2*s.clock.RoundTrip()
		s.split.From = s.clock.At(since).Add(wait)
	}
	if time.Since(s.brokeAt) > s.cfg.LeaseTime {
		s.breaks = 0
	}
	s.breaks++
	s.brokeAt = time.Now()
}

// recallLocked takes in a reply that tells of a roll call, or asks for this process's report.
func (s *Store) recallLocked(r *script.Reply) {
	wasRecalled := s.mode == recalled
	if s.mode == sharing {
		s.setModeLocked(recalled)
	}
	s.roll.meet(r.Peers)
	if r.Lost {
		s.announceLocked(cmp.Or(s.cause, errRestoring))
	}
	// While others are missing it is better off with its share, if it has one.
	mayShare := r.Gathering && !s.split.Blind && !s.cfg.FailClosed
	switch {
	case mayShare && s.mode == alone:
		s.roll.lost = s.roll.lost || r.Lost
		return
	case mayShare && time.Since(s.roll.heardAt) > silence:
		s.goAloneLocked(cmp.Or(s.cause, errGathering), s.roll.heardAt, 0)
		return
	case s.mode == alone:
		s.setModeLocked(recalled)
	}
	if !wasRecalled || r.Round != s.roll.round {
		// What it has only heard matters only if Redis has lost data.
		s.roll.lost = s.roll.lost || r.Lost
		s.roll.unreported = s.booksLocked(func(b *book.Book) bool { return s.roll.lost || limited(b.Scope) })
	}
	s.roll.answered = !r.Absent && r.Round == cmp.Or(s.roll.round, r.Round)
	s.roll.round = r.Round
}

func (s *Store) booksLocked(wanted func(*book.Book) bool) (books []*book.Book) {
	for _, b := range s.books {
		if wanted(b) {
			books = append(books, b)
		}
	}
	return books
}

// reportEndsLocked moves the tokens of the calls that have ended into the coming report.
// Those that Redis may already have had are left to their leases, unless it cannot tell
// any more: then their debts count, and their refunds do not. It returns the books concerned.
func (s *Store) reportEndsLocked(lost bool) (books []*book.Book) {
	for _, l := range s.ended {
		for _, sc := range l.claim.Scopes {
			if sc.TPM > 0 {
				books = append(books, s.bookLocked(sc.ID))
			}
		}
		switch {
		case !l.doubtful && !l.carried:
			s.settleAloneLocked(l)
		case lost:
			l.refund = min(0, l.refund)
			s.settleAloneLocked(l)
		}
	}
	return books
}

// settleAloneLocked moves the refund of l to the shares of its scopes, and so to their reports.
func (s *Store) settleAloneLocked(l *lease) {
	now := s.clock.Now()
	for _, sc := range l.claim.Scopes {
		if sc.TPM > 0 {
			s.shareLocked(s.bookLocked(sc.ID)).Refund(now, l.refund)
		}
	}
	l.refund = 0
}

// shareLocked gives b a share, if it is new since the break.
func (s *Store) shareLocked(b *book.Book) *book.Book {
	b.Divide(s.split, 0)
	return b
}

func (s *Store) resumeLocked() {
	s.setModeLocked(sharing)
	s.split = nil
	s.roll = rollCall{round: s.roll.round}
	s.unread = nil
	for _, b := range s.books {
		if used := b.Rejoin(); used {
			s.unread = append(s.unread, b)
		}
	}
	s.announceLocked(nil)
	s.watchers.post(roomFreed)
}

// announceLocked sets why sharing has broken off, and tells if that has begun or ended.
func (s *Store) announceLocked(cause error) {
	if (cause == nil) != (s.cause == nil) {
		s.watchers.post(func(w *watcher) { w.health(cause) })
	}
	s.cause = cause
}

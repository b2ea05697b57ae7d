package redispool

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

var errLate = errors.New("redispool: a script reached Redis after its deadline")

// An exchange is one run of the script: its request, and then what came of it.
type exchange struct {
	script.Request
	index map[string]int // of the request's scopes, by id
	began time.Time
	term  int // of the Store, when it began
	ends  []*lease
	late  []*lateCall
	holds map[string]time.Time

	ctx    context.Context // ends at the Timeout
	cancel context.CancelFunc
	done   chan outcome
}

type outcome struct {
	script.Reply
	err            error
	sent, received time.Time
}

func (s *Store) nextIDLocked() string {
	s.serial++
	return s.process + ":" + strconv.FormatUint(s.serial, 36)
}

func (s *Store) newExchangeLocked() *exchange {
	x := &exchange{index: map[string]int{}, began: time.Now(), term: s.term}
	x.Request = script.Request{Serial: s.nextIDLocked(), Process: s.process, Count: s.count, Mixed: s.mixed, Rules: s.rules, Scopes: []*script.Scope{}}
	if s.clock.IsSet() {
		x.Trip = clock.Millis(s.clock.RoundTrip())
		x.Deadline = s.clock.Now().Add(s.cfg.Timeout)
	}
	return x
}

func (x *exchange) addScope(sc pool.Scope, held int) *script.Scope {
	to := &script.Scope{ID: sc.ID, Slots: sc.ConcurrencyLimit, QPS: sc.MaxQPS, RPM: sc.RPM, TPM: sc.TPM, Held: held}
	x.index[sc.ID] = len(x.Scopes)
	x.Scopes = append(x.Scopes, to)
	return to
}

// scopeLocked returns the request's entry for sc. A new one has the latest limits.
func (s *Store) scopeLocked(x *exchange, sc pool.Scope) *script.Scope {
	if i, ok := x.index[sc.ID]; ok {
		return x.Scopes[i]
	}
	if b := s.books[sc.ID]; b != nil && limited(b.Scope) {
		sc = b.Scope
	}
	return x.addScope(sc, 0)
}

// clashes reports whether x's claim has other limits for sc, as one of another pool may.
func (x *exchange) clashes(sc pool.Scope) bool {
	i, ok := x.index[sc.ID]
	if !ok || x.Claim == nil {
		return false
	}
	claimed := x.Scopes[i]
	return claimed.TPM != sc.TPM || claimed.RPM != sc.RPM || claimed.Slots != sc.ConcurrencyLimit
}

// addEndsLocked has x carry the ends, late calls and holds that no other exchange does.
func (s *Store) addEndsLocked(x *exchange) {
	for _, l := range s.ended {
		onItsWay := l.carried && !x.Leave // Close waits for no other exchange
		if onItsWay || slices.ContainsFunc(l.claim.Scopes[:], x.clashes) {
			continue
		}
		l.carried = true
		x.ends = append(x.ends, l)
		for _, sc := range l.claim.Scopes {
			if l.endMatters(sc) {
				to := s.scopeLocked(x, sc)
				to.Ended = append(to.Ended, l.end())
			}
		}
	}
	s.addLateLocked(x)
	x.holds = s.holds
	s.holds = nil
	for id, until := range x.holds {
		s.scopeLocked(x, pool.Scope{ID: id}).Hold = max(0, clock.Millis(time.Until(until)))
	}
}

// addRenewalsLocked has x renew every lease that Redis should have, or put it back.
func (s *Store) addRenewalsLocked(x *exchange) {
	renew := func(l *lease) {
		for _, sc := range l.claim.Scopes {
			if keepsLeases(sc) {
				to := s.scopeLocked(x, sc)
				to.Renew = append(to.Renew, l.id)
			}
		}
	}
	for l := range s.leases {
		renew(l)
	}
	for _, l := range s.ended {
		if !l.carried && !l.doubtful { // a later refund needs it
			renew(l)
		}
	}
}

// addReportsLocked has x tell what this process knows of some scopes.
func (s *Store) addReportsLocked(x *exchange, books []*book.Book) {
	now := s.clock.Now()
	for _, b := range books {
		if to := s.scopeLocked(x, b.Scope); to.Report == nil {
			to.Report = b.Report(now, s.roll.lost)
		}
	}
}

// start runs x in the background. A client ignores the deadline of a context
// unless it is set up not to, so that cannot bound the wait.
func (s *Store) start(x *exchange) {
	x.ctx, x.cancel = context.WithTimeout(context.Background(), s.cfg.Timeout)
	x.done = make(chan outcome, 1)
	go func() {
		o := outcome{sent: time.Now()}
		o.Reply, o.err = script.Run(x.ctx, s.client, s.prefix, &x.Request)
		o.received = time.Now()
		x.done <- o
	}()
}

// wait returns the outcome of x, unless quit is closed first.
func (x *exchange) wait(quit <-chan struct{}) (o outcome, ok bool) {
	select {
	case o = <-x.done:
	case <-x.ctx.Done():
		select {
		case o = <-x.done: // it was this process that stalled
		default:
			o.err = context.DeadlineExceeded
		}
	case <-quit:
		return o, false
	}
	x.cancel()
	if errors.Is(o.err, context.DeadlineExceeded) {
		// The client is still dialling again by then, so even a closed port ends so.
		o.err = fmt.Errorf("no connection or no answer within Config.Timeout; check the address, and that Redis runs: %w", o.err)
	}
	return o, true
}

// finishLocked takes in what any exchange can tell. It reports whether x began in
// this term and Redis carried it out.
func (s *Store) finishLocked(x *exchange, o *outcome) bool {
	if o.err == nil {
		if jump := s.clock.Observe(o.sent, o.received, o.Now); jump != 0 {
			s.shiftLocked(jump)
		}
		s.count = max(s.count, o.Count)
		if o.Late {
			o.err = errLate
		}
	}
	applied := o.err == nil && !o.Paused()
	s.finishEndsLocked(x, applied, o.err != nil)
	s.finishLateLocked(x, applied)
	if x.term != s.term || s.closed {
		return false
	}
	if x.Answer != "" && (o.err != nil || o.Round == x.Answer) {
		s.finishReportsLocked(x, o.err != nil)
		s.roll.unreported = s.roll.unreported[len(batch(s.roll.unreported)):]
		if o.err == nil && !x.More { // the whole report is in
			s.roll.lost = false
		}
	}
	if s.roll.round == "" && applied {
		s.roll.round = o.Round
	}
	switch {
	case o.err != nil:
		s.goAloneLocked(o.err, x.began, min(time.Since(x.began), s.cfg.Timeout))
		return false
	case !applied || o.Round != s.roll.round:
		s.recallLocked(&o.Reply)
		return false
	}
	for _, r := range o.Readings {
		s.bookLocked(r.ID).Hear(r)
	}
	for _, calls := range o.Orphans {
		s.bookLocked(calls.ID).Log(calls.At, calls.Calls)
	}
	return true
}

// finishEndsLocked forgets the ends and holds that x carried, or leaves them to a later exchange.
func (s *Store) finishEndsLocked(x *exchange, applied, doubtful bool) {
	for _, l := range x.ends {
		l.carried = false
		l.told = applied
		l.doubtful = l.doubtful || doubtful
	}
	if applied {
		s.ended = slices.DeleteFunc(s.ended, func(l *lease) bool { return l.told })
		return
	}
	for id, until := range x.holds {
		s.holdLocked(id, until)
	}
	if len(x.ends)+len(x.holds) > 0 {
		signal(s.endsDue)
	}
}

func (s *Store) finishReportsLocked(x *exchange, doubtful bool) {
	for _, sc := range x.Scopes {
		if b := s.books[sc.ID]; sc.Report != nil && b != nil {
			b.Reported(doubtful)
		}
	}
}

func (s *Store) holdLocked(id string, until time.Time) {
	if until.After(s.holds[id]) && until.After(time.Now()) {
		if s.holds == nil {
			s.holds = map[string]time.Time{}
		}
		s.holds[id] = until
	}
}

func (s *Store) bookLocked(id string) *book.Book {
	b := s.books[id]
	if b == nil {
		b = &book.Book{Scope: pool.Scope{ID: id}, UsedAt: s.clock.Now()}
		s.books[id] = b
	}
	return b
}

func (s *Store) shiftLocked(d time.Duration) {
	for _, b := range s.books {
		b.Shift(d)
	}
	for _, call := range s.late {
		call.Turn = call.Turn.Add(d)
		call.Sent = call.Sent.Add(d)
	}
	if s.heardAt != 0 {
		s.heardAt = s.heardAt.Add(d)
	}
	if s.split != nil {
		s.split.Shift(d)
	}
}

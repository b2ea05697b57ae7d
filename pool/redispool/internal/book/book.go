// Package book keeps what one process knows of each scope, and works out from it what
// the process may send while Redis is away. It reads no clock and takes no lock.
package book

import (
	"cmp"
	"slices"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

const (
	// sendsKept covers a minute before any reading that still matters.
	sendsKept = 2 * (caps.RPMPeriod + time.Second)

	// debtKept is how long a bucket takes to fill from its deepest debt.
	debtKept = (caps.MostDebt + 1) * time.Minute
)

// A Book is what this process knows of one scope, in case Redis forgets or goes away.
type Book struct {
	Scope   pool.Scope // without limits if this process has only heard of it
	UsedAt  clock.Instant
	Held    int             // by its calls in flight
	sends   []clock.Instant // its own, the oldest first
	reading *script.Reading // the latest
	share   *share          // nil while sharing
}

// Use notes the limits of a claim. It keeps those that the claim lacks, which another pool may have.
func (b *Book) Use(now clock.Instant, sc pool.Scope) {
	b.UsedAt = now
	b.Scope.ConcurrencyLimit = cmp.Or(sc.ConcurrencyLimit, b.Scope.ConcurrencyLimit)
	b.Scope.MaxQPS = cmp.Or(sc.MaxQPS, b.Scope.MaxQPS)
	b.Scope.RPM = cmp.Or(sc.RPM, b.Scope.RPM)
	b.Scope.TPM = cmp.Or(sc.TPM, b.Scope.TPM)
}

// Begin counts a call that is sent at a time.
func (b *Book) Begin(at clock.Instant, sc pool.Scope) {
	b.Held++
	b.UsedAt = at
	if sc.MaxQPS > 0 || sc.RPM > 0 {
		b.Log(at, 1)
	}
}

// End frees the slot of a call.
func (b *Book) End(now clock.Instant) {
	b.Held--
	b.UsedAt = now
}

// Log counts some sends as this process's own.
func (b *Book) Log(at clock.Instant, calls int) {
	b.sends = slices.Insert(b.sends, len(b.sends)-b.sentAfter(at), slices.Repeat([]clock.Instant{at}, calls)...)
}

// Unlog takes back a turn that was not used, and reports whether b had it.
func (b *Book) Unlog(at clock.Instant) bool {
	i, ok := slices.BinarySearch(b.sends, at)
	if ok {
		b.sends = slices.Delete(b.sends, i, i+1)
	}
	return ok
}

// Move counts a send at another time, if b still has it.
func (b *Book) Move(from, to clock.Instant) {
	if b.Unlog(from) {
		b.Log(to, 1)
	}
}

// sentAfter counts this process's sends after t.
func (b *Book) sentAfter(t clock.Instant) int {
	i, _ := slices.BinarySearchFunc(b.sends, t, func(sent, t clock.Instant) int {
		if sent <= t {
			return -1
		}
		return 1
	})
	return len(b.sends) - i
}

// untilFewer returns the wait until fewer than n sends lie within the last span.
func (b *Book) untilFewer(now clock.Instant, n int, span time.Duration) time.Duration {
	if n > len(b.sends) {
		return 0
	}
	return b.sends[len(b.sends)-n].Add(span).Sub(now)
}

// Hear keeps r, unless b has a later reading.
func (b *Book) Hear(r script.Reading) {
	if b.reading == nil || r.At >= b.reading.At {
		b.reading = &r
	}
}

// Expire drops the sends that no limit counts any more, and reports whether all of b can go.
func (b *Book) Expire(now clock.Instant, leaseTime time.Duration) (idle bool) {
	kept := sendsKept
	if b.Scope.MaxQPS > 0 {
		kept = 2 * max(time.Second, perCall(time.Second, b.Scope.MaxQPS))
		if b.Scope.RPM > 0 {
			kept = max(kept, sendsKept)
		}
	}
	b.sends = b.sends[len(b.sends)-b.sentAfter(now.Add(-kept)):]
	mayOwe := b.share != nil && b.Scope.TPM > 0 && now.Sub(b.UsedAt) < debtKept
	inUse := b.Held > 0 || len(b.sends) > 0
	leaseMayReturn := now.Sub(b.UsedAt) <= leaseTime // after a fail-over, though it has ended
	return !inUse && !leaseMayReturn && !mayOwe && !b.remembers(now)
}

// remembers reports whether what the fleet had used at the last reading may still count.
func (b *Book) remembers(now clock.Instant) bool {
	r := b.reading
	switch {
	case r == nil:
		return false
	case r.Used.Tokens > 0 && r.Used.Tokens >= r.Ceiling.Tokens: // the bucket may be in debt
		return now.Sub(r.At) < debtKept
	}
	return now.Sub(r.At) < caps.RPMPeriod+2*script.CeilingTime
}

// Shift keeps the age of all in b, when Redis's clock turns out to differ by d.
func (b *Book) Shift(d time.Duration) {
	b.UsedAt = b.UsedAt.Add(d)
	for i, t := range b.sends {
		b.sends[i] = t.Add(d)
	}
	if b.reading != nil {
		shifted := *b.reading // a request may be reading it
		shifted.At = shifted.At.Add(d)
		b.reading = &shifted
	}
	if sh := b.share; sh != nil {
		sh.due = sh.due.Add(d)
		sh.bucket.filledAt = sh.bucket.filledAt.Add(d)
	}
}

// Report returns what to tell Redis in a roll call, which may be for data that it has lost.
func (b *Book) Report(now clock.Instant, lost bool) *script.Report {
	var sends []byte
	for _, t := range b.sends {
		sends = append(t.AppendTo(sends), ' ')
	}
	r := &script.Report{Sends: string(sends), Reading: b.reading}
	if b.share != nil {
		r.Spending = b.share.bucket.report(now, b.Scope.TPM, lost)
		r.Short = b.share.bucket.short
	}
	return r
}

// Reported takes in that Redis has filed the report, or may have.
func (b *Book) Reported(doubtful bool) {
	if b.share != nil {
		b.share.bucket.reported(doubtful)
	}
}

// perCall returns the time between calls, at so many in a period.
func perCall(period time.Duration, calls float64) time.Duration {
	return clock.Duration(clock.Millis(period) / calls)
}

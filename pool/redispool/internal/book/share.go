package book

import (
	"math"
	"time"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// slotWait is only a fallback: a call that ends wakes those that wait for its slot.
const slotWait = time.Second

// A share is what one process may use of a scope by itself: what it had at the
// break, and its part of what nobody had.
type share struct {
	split        *Split
	fleet        script.Usage // at the break, at most
	slots, calls int          // this process's, at the break

	due clock.Instant // the next evenly spaced turn

	bucket bucket
	used   bool // for a call
}

// Divide gives this process a share of b, with some slots that it holds. If it has one, that stays.
func (b *Book) Divide(p *Split, slots int) {
	if b.share != nil {
		return
	}
	sh := &share{split: p, slots: slots, calls: b.sentAfter(p.Since.Add(-p.minute()))}
	known := p.Since // until when the fleet may have used so much
	if r := b.reading; r != nil {
		sh.fleet = r.Ceiling
		known = r.At.Add(script.CeilingTime)
		if p.HeardAt > known { // the ceiling has lapsed with no call under it
			sh.fleet = r.Used
			known = r.At
		}
		if p.Since.Sub(known) > p.minute() {
			sh.fleet.Calls = 0
		}
	} else if p.Blind {
		sh.fleet.Tokens = float64(b.Scope.TPM)
	}
	sh.bucket = bucket{tpm: b.Scope.TPM, parts: p.Size, short: sh.fleet.Tokens / float64(p.Size), filledAt: known}
	b.share = sh
}

// Rejoin gives up the share, and reports whether any call had used it.
func (b *Book) Rejoin() (used bool) {
	used = b.share != nil && b.share.used
	b.share = nil
	return used
}

// Delay returns the wait until b's share has room for a call.
func (b *Book) Delay(now clock.Instant, sc pool.Scope, tokens int) time.Duration {
	sh := b.share
	wait := max(sh.split.From.Sub(now), sh.due.Sub(now))
	if sc.MaxQPS > 0 && !sh.split.Blind {
		wait = max(wait, b.qpsDelay(now, sc.MaxQPS))
	}
	if sc.RPM > 0 && !sh.split.Blind {
		wait = max(wait, b.rpmDelay(now, sc.RPM))
	}
	if sc.TPM > 0 {
		wait = max(wait, sh.bucket.delay(now, sc.TPM, tokens))
	}
	if sc.ConcurrencyLimit > 0 && b.Held >= sh.mostSlots(sc.ConcurrencyLimit) {
		wait = max(wait, slotWait)
	}
	return wait
}

// mostSlots never evens out the slots, since nobody knows when the others' calls end.
func (sh *share) mostSlots(limit int) int {
	if sh.split.Blind {
		return min(max(1, sh.slots), limit)
	}
	free := limit - max(int(sh.fleet.Slots), sh.slots)
	if free < 0 { // the limit has been lowered
		return min(sh.slots, sh.split.part(limit))
	}
	return sh.slots + sh.split.part(free)
}

func (b *Book) qpsDelay(now clock.Instant, qps float64) time.Duration {
	p := b.share.split
	limit := int(min(math.Ceil(qps), math.MaxInt32))
	span := max(time.Second+p.Margin, perCall(time.Second, qps/float64(limit)))
	// All may start at once, so a turn of each must first have gone by unused.
	start := p.Since.Add(script.MostAhead + min(span, perCall(time.Second, qps/float64(p.Size+1))) + p.Margin + script.CatchUp)
	return max(start.Sub(now), b.windowDelay(now, limit, span))
}

func (b *Book) rpmDelay(now clock.Instant, rpm int) time.Duration {
	sh, p := b.share, b.share.split
	wait := b.windowDelay(now, rpm, p.minute())
	// Until what Redis granted is a minute old, there is only the room that the break left.
	untilClear := p.Since.Add(script.MostAhead + p.minute()).Sub(now)
	room := sh.calls + p.part(rpm-max(int(sh.fleet.Calls), sh.calls))
	if room == 0 {
		return max(wait, untilClear)
	}
	return max(wait, min(untilClear, b.untilFewer(now, room, p.minute())))
}

// windowDelay returns the wait under this process's part of a limit on the calls
// in a span. It counts those since the break.
func (b *Book) windowDelay(now clock.Instant, limit int, span time.Duration) (wait time.Duration) {
	p := b.share.split
	part := p.part(limit)
	if limit < p.Size {
		part = 1
		wait = p.untilTenure(now, limit, span)
	}
	if b.sentAfter(p.Since) < part {
		return wait
	}
	return max(wait, b.untilFewer(now, part, span))
}

// Take charges a call to b's share.
func (b *Book) Take(now clock.Instant, sc pool.Scope, tokens int) {
	sh := b.share
	sh.used = true
	sh.due = max(sh.due, now.Add(-script.CatchUp)).Add(sh.split.spacing(sc))
	sh.bucket.spend(now, sc.TPM, tokens)
}

// Refund gives tokens back to b's share, or takes more if they are negative.
func (b *Book) Refund(now clock.Instant, tokens int) { b.share.bucket.spend(now, b.Scope.TPM, -tokens) }

package book

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// A bucket is one of the equal parts of a TPM. A limiter.Bucket cannot serve
// here: it starts full, and cannot say what is to be put back in Redis.
type bucket struct {
	tpm      int // as last seen
	parts    int
	short    float64 // of full
	filledAt clock.Instant

	untold, told script.Spending
}

func (b *bucket) capacity(tpm int) float64 { return float64(tpm) / float64(b.parts) }

func (b *bucket) fill(now clock.Instant, tpm int) {
	if b.tpm > 0 && tpm > 0 { // as in Redis, a new limit brings no tokens with it
		b.short = max(0, b.short+b.capacity(tpm)-b.capacity(b.tpm))
	}
	b.tpm = tpm
	if now > b.filledAt && tpm > 0 {
		earned := now.Sub(b.filledAt).Minutes() * b.capacity(tpm)
		b.short = max(0, b.short-earned)
		b.untold.Unpaid = max(0, b.untold.Unpaid-earned)
		b.filledAt = now
	}
}

// delay lets a call that is larger than b go when b is full. Otherwise it, and
// all behind it, would wait for as long as Redis is away.
func (b *bucket) delay(now clock.Instant, tpm, tokens int) time.Duration {
	const rounding = 1e-6
	b.fill(now, tpm)
	capacity := b.capacity(tpm)
	lacking := b.short + min(float64(tokens), capacity) - capacity
	if lacking <= rounding {
		return 0
	}
	return b.filledAt.Sub(now) + perCall(time.Minute, capacity/lacking)
}

// spend takes tokens, or gives them back if negative.
func (b *bucket) spend(now clock.Instant, tpm, tokens int) {
	if tpm == 0 {
		return
	}
	b.fill(now, tpm)
	deepest := b.capacity(tpm) + caps.MostDebt*float64(tpm)
	b.short = min(max(0, b.short+float64(tokens)), deepest)
	b.untold.Unpaid = min(max(0, b.untold.Unpaid+float64(tokens)), deepest)
	b.untold.Net += float64(tokens)
}

// report returns what Redis has not confirmed, or may have lost since. A refund
// that may already count is left out, and a debt is told again.
func (b *bucket) report(now clock.Instant, tpm int, lost bool) script.Spending {
	b.fill(now, tpm)
	if lost {
		b.untold.Net += max(0, b.told.Net)
		b.untold.Unpaid += b.told.Unpaid
		b.told = script.Spending{}
	}
	return b.untold
}

// reported takes in that Redis has filed the report, or may have.
func (b *bucket) reported(doubtful bool) {
	if doubtful {
		b.untold.Net = max(0, b.untold.Net)
		return
	}
	b.told.Net += b.untold.Net
	b.told.Unpaid += b.untold.Unpaid
	b.untold = script.Spending{}
}

package book_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

const tokensPerCall = 10

// press sends all that b's share allows for some time after the break. No call ends.
func press(b *book.Book, d time.Duration) (sends []clock.Instant) {
	for now := broke + 1; now <= broke.Add(d); {
		if wait := b.Delay(now, b.Scope, tokensPerCall); wait > 0 {
			now = now.Add(max(wait, time.Microsecond))
			continue
		}
		b.Take(now, b.Scope, tokensPerCall)
		b.Begin(now, b.Scope)
		sends = append(sends, now)
	}
	return sends
}

// pressFleet does so for processes that have all heard the same.
func pressFleet(size int, sc pool.Scope, used script.Usage, d time.Duration) (sends []clock.Instant) {
	for rank := range size {
		b := heard(sc, used)
		b.Divide(split(rank, size), 0)
		sends = append(sends, press(b, d)...)
	}
	slices.Sort(sends)
	return sends
}

func TestSharesAddUpToWhatTheFleetHadLeft(t *testing.T) {
	for size := 1; size <= 6; size++ {
		assert.Len(t, pressFleet(size, pool.Scope{ConcurrencyLimit: 10}, script.Usage{Slots: 3}, time.Minute), 7)
		assert.Len(t, pressFleet(size, pool.Scope{RPM: 10}, script.Usage{Calls: 6}, time.Minute), 4)
		// Half the bucket was left, and as much again comes in half a minute after its ceiling's second.
		assert.Len(t, pressFleet(size, pool.Scope{TPM: 1200}, script.Usage{Tokens: 600}, 31100*time.Millisecond), 120)
	}
}

func TestSharesOfARatePassItInNoSpanAndUseMostOfIt(t *testing.T) {
	const spans = 100
	for size := 1; size <= 6; size++ {
		for _, limit := range []int{1, 2, 5, 13} {
			for span, sc := range map[time.Duration]pool.Scope{time.Second: {MaxQPS: float64(limit)}, time.Minute: {RPM: limit}} {
				name := fmt.Sprintf("%d processes, %d in %v", size, limit, span)
				sends := pressFleet(size, sc, script.Usage{}, spans*span)
				assert.GreaterOrEqual(t, len(sends), spans*limit*8/10, name)
				for i := limit; i < len(sends); i++ {
					assert.GreaterOrEqual(t, sends[i].Sub(sends[i-limit]), span, name)
				}
			}
		}
	}
}

func TestBlindProcessTakesOneSlotAndNoBurst(t *testing.T) {
	for sc, want := range map[pool.Scope]int{{ConcurrencyLimit: 10}: 1, {MaxQPS: 4}: 20, {RPM: 120}: 10, {TPM: 600}: 4} {
		b, p := &book.Book{Scope: sc}, split(0, 2)
		p.Blind = true
		b.Divide(p, 0)
		assert.Len(t, press(b, 9900*time.Millisecond), want, "%+v", sc)
	}
}

func TestLoweredLimitLeavesAnEqualPartOfTheSlots(t *testing.T) {
	b := heard(pool.Scope{ConcurrencyLimit: 4}, script.Usage{Slots: 10})
	b.Divide(split(0, 2), 7)
	assert.Len(t, press(b, time.Minute), 2)
}

func TestShareLastsUntilTheProcessRejoins(t *testing.T) {
	b := heard(pool.Scope{TPM: 60}, script.Usage{})
	assert.False(t, b.Rejoin())
	b.Divide(split(0, 2), 0)
	assert.Len(t, press(b, time.Second), 3)
	b.Divide(split(0, 2), 0)
	assert.Empty(t, press(b, time.Second))
	assert.True(t, b.Rejoin())
	b.Divide(split(0, 2), 0)
	assert.Len(t, press(b, time.Second), 3)
}

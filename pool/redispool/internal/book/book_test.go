package book_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

// broke is when Redis went away.
const broke = clock.Instant(1e9)

// heard returns a book whose last reading, at the break, had the fleet using so much.
func heard(sc pool.Scope, used script.Usage) *book.Book {
	b := &book.Book{}
	b.Use(broke, sc)
	b.Hear(script.Reading{At: broke, Used: used, Ceiling: used})
	return b
}

func split(rank, size int) *book.Split {
	return &book.Split{Rank: rank, Size: size, HeardAt: broke, Since: broke, From: broke}
}

func TestUseKeepsTheLimitsThatAClaimLacks(t *testing.T) {
	b := heard(pool.Scope{RPM: 10, TPM: 500}, script.Usage{})
	b.Use(broke, pool.Scope{RPM: 20, MaxQPS: 1})
	assert.Equal(t, pool.Scope{RPM: 20, TPM: 500, MaxQPS: 1}, b.Scope)
}

func TestReportHasTheSendsInOrderAndTheLatestReading(t *testing.T) {
	b := heard(pool.Scope{RPM: 10}, script.Usage{Calls: 4})
	b.Hear(script.Reading{At: broke - 1})
	b.Begin(30, b.Scope)
	b.Begin(20, b.Scope)
	b.Log(10, 2)
	b.Unlog(20)
	b.Move(10, 40)
	b.Move(20, 50)
	r := b.Report(broke, false)
	assert.Equal(t, "10.000 30.000 40.000 ", r.Sends)
	assert.Equal(t, script.Usage{Calls: 4}, r.Reading.Used)
}

func TestTokensAreReportedOnceUnlessRedisLosesThem(t *testing.T) {
	b := heard(pool.Scope{TPM: 600}, script.Usage{})
	b.Divide(split(0, 2), 0)
	b.Take(broke, b.Scope, 100)
	b.Refund(broke, 40)
	spent := script.Spending{Net: 60, Unpaid: 60}
	assert.Equal(t, spent, b.Report(broke, false).Spending)
	b.Reported(true)
	assert.Equal(t, spent, b.Report(broke, false).Spending, "a debt in doubt is told again")
	b.Reported(false)
	assert.Zero(t, b.Report(broke, false).Spending)
	assert.Equal(t, spent, b.Report(broke, true).Spending)
}

func TestBookIsKeptWhileAnythingInItCounts(t *testing.T) {
	const leaseTime = 10 * time.Second
	for name, tc := range map[string]struct {
		b          *book.Book
		kept, gone time.Duration
	}{
		"a lease that may return": {&book.Book{Scope: pool.Scope{MaxQPS: 5}}, leaseTime, leaseTime + time.Second},
		"the fleet's calls":       {heard(pool.Scope{ConcurrencyLimit: 5}, script.Usage{}), time.Minute, 70 * time.Second},
		"its own sends":           {heard(pool.Scope{MaxQPS: 5, RPM: 10}, script.Usage{}), 2 * time.Minute, 3 * time.Minute},
		"a debt of tokens":        {heard(pool.Scope{TPM: 10}, script.Usage{Tokens: 50}), 5 * time.Minute, 7 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			tc.b.Begin(broke, tc.b.Scope)
			tc.b.End(broke)
			assert.False(t, tc.b.Expire(broke.Add(tc.kept), leaseTime))
			assert.True(t, tc.b.Expire(broke.Add(tc.gone), leaseTime))
		})
	}
}

func TestShiftChangesNoSend(t *testing.T) {
	used := script.Usage{Calls: 6, Tokens: 300}
	for _, sc := range []pool.Scope{{RPM: 10}, {MaxQPS: 4}, {TPM: 600}} {
		// sends returns the times since the break, with a shift before the book is divided and after each call.
		sends := func(d time.Duration) (times []time.Duration) {
			b, p := heard(sc, script.Usage{}), split(0, 2)
			b.Hear(script.Reading{At: broke, Used: used})
			p.HeardAt = broke.Add(2 * time.Second) // the ceiling has lapsed
			p.From = broke.Add(3 * time.Second)
			now := broke
			shift := func() { b.Shift(d); p.Shift(d); now = now.Add(d) }
			shift()
			b.Divide(p, 0)
			for range 30 {
				now = now.Add(max(0, b.Delay(now, sc, tokensPerCall)))
				b.Take(now, sc, tokensPerCall)
				b.Begin(now, sc)
				times = append(times, now.Sub(p.Since).Round(time.Millisecond))
				shift()
			}
			return times
		}
		assert.Equal(t, sends(0), sends(time.Hour), "%+v", sc)
	}
}

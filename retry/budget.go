package retry

import (
	"sync"
	"time"
)

// A Budget keeps retries from multiplying the load on a failing provider. It
// allows one retry for every two calls and one each second, and saves up to 100.
// The zero value is full. It is safe for concurrent use.
type Budget struct {
	mu    sync.Mutex
	spent float64
	at    time.Time
}

const (
	budgetSize    = 100 // so that a short outage costs no call its retries
	budgetPerCall = 0.5 // so that a long one adds at most half to the load
)

// Deposit records a call's first try.
func (b *Budget) Deposit() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.spent = max(0, b.spent-budgetPerCall)
}

// Withdraw reports whether a retry is allowed, and if so counts it.
func (b *Budget) Withdraw() bool {
	now := time.Now()
	b.mu.Lock()
	defer b.mu.Unlock()
	if now.After(b.at) {
		b.spent = max(0, b.spent-now.Sub(b.at).Seconds())
		b.at = now
	}
	if b.spent+1 > budgetSize {
		return false
	}
	b.spent++
	return true
}

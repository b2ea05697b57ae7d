package breaker

import "time"

// keyWitnesses is the number of lanes that must be refused, with no success between,
// to condemn their key. A gateway passes on the 401 of one model's upstream.
const keyWitnesses = 4

// A Key is the health of one credential. The zero value is healthy.
type Key struct {
	bench bench
	lanes int    // that have been refused in this round
	round uint64 // counts the successes that have ended one
}

// testify takes in that the lane has been benched for its key.
func (b *Breaker) testify(now time.Time, s Send, cause error) {
	k := b.key
	if b.keyRound == k.round+1 {
		return
	}
	b.keyRound = k.round + 1
	k.lanes++
	if k.lanes >= keyWitnesses {
		k.bench.renew(now, KeyRefused, cause, k.bench.nextGap(s))
	}
}

func (k *Key) acquit() {
	if k.lanes > 0 {
		*k = Key{round: k.round + 1}
	}
}

// KeyBenched reports whether the lane's key is condemned. That benches those of its
// lanes that have yet to work.
func (b *Breaker) KeyBenched() bool { return b.key.bench.on() }

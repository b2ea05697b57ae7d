package breaker

import "time"

// avoidTime is how long a lane is avoided: one call a minute finds out whether
// it still turns them down.
const avoidTime = time.Minute

// Forbade takes in that the lane will not serve a call that another might.
func (b *Breaker) Forbade(now time.Time, s Send) {
	if b.denials.add(s, witnesses) || b.unproven() {
		b.avoid(now, s.Seq)
	}
}

// Rejected takes in a reply that puts the fault on its request.
func (b *Breaker) Rejected(s Send) { b.rejections.add(s, witnesses) }

// RejectsAll reports whether the lane has rejected so many requests in a row that
// the fault may be its own.
func (b *Breaker) RejectsAll() bool { return b.rejections.condemns(witnesses) }

// Contradicted takes in that another lane has served a call which this one rejected.
func (b *Breaker) Contradicted(now time.Time) {
	if b.rejections.length > 0 {
		b.avoid(now, b.rejections.last)
	}
}

func (b *Breaker) avoid(now time.Time, seq uint64) {
	b.avoidUntil = now.Add(avoidTime)
	b.avoidedFor = max(b.avoidedFor, seq)
}

// AvoidedUntil returns until when calls should prefer other lanes, which may be long past.
func (b *Breaker) AvoidedUntil() time.Time { return b.avoidUntil }

// Avoided reports whether that time has yet to come.
func (b *Breaker) Avoided(now time.Time) bool { return now.Before(b.avoidUntil) }

package breaker

import "time"

// A probe keeps other calls back for some times as long as the last failure took to
// come. Silence after that is a good sign, and an answer may take minutes, so another goes.
const (
	guardFactor  = 4
	leastGuard   = time.Second
	longestGuard = time.Minute
)

// A probe is the latest call to test a lane that is out of service.
type probe struct {
	seq        uint64
	guardUntil time.Time     // zero once it has ended
	failsIn    time.Duration // the time that the last failure took
}

func (p *probe) timed(now time.Time, failed Send) { p.failsIn = now.Sub(failed.at) }

func (b *Breaker) startProbe(now time.Time, s *Send) {
	p := &b.probe
	p.seq = s.Seq
	p.guardUntil = now.Add(min(max(guardFactor*p.failsIn, leastGuard), longestGuard))
	s.bench = b.benchInForce()
	if s.bench != nil {
		s.bench.guardUntil = p.guardUntil
	}
}

// release ends the guard of s, and reports whether it had one.
func (b *Breaker) release(s Send) bool {
	if s.Seq != b.probe.seq || b.probe.guardUntil.IsZero() {
		return false
	}
	if s.bench != nil && s.bench.guardUntil.Equal(b.probe.guardUntil) {
		s.bench.guardUntil = time.Time{}
	}
	b.probe.guardUntil = time.Time{}
	return true
}

// endProbe leaves a bench open for the next probe, if s has said nothing of it.
func (b *Breaker) endProbe(now time.Time, s Send) {
	if b.release(s) && b.Failing() {
		b.outage.probed(now)
	}
}

// Recall takes in that a call was not sent after all, so that another may probe in
// its place. End must still follow.
func (b *Breaker) Recall(s Send) { b.release(s) }

// Doubtful reports whether the next call will be a trial of the lane, by a probe or by
// a controller: it is out of service, or idle after some sends that all came to nothing.
func (b *Breaker) Doubtful() bool {
	fruitless := b.sends-b.accepted >= witnesses && b.run.last == b.sends
	return b.State() != Healthy || b.inFlight == 0 && fruitless
}

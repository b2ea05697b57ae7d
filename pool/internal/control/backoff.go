package control

import "time"

const (
	// A hold that no reply has told doubles from firstHold, so that a limit by the
	// second costs little, up to longestHold, which tries a minute's limit four times.
	firstHold   = 500 * time.Millisecond
	longestHold = 16 * time.Second

	// After a hold, sends start about as far apart as a refusal takes to come
	// back. Each gap is shorter by one part in gapShrink, down to leastGap.
	restartGap = 250 * time.Millisecond
	gapShrink  = 5
	leastGap   = time.Millisecond
)

// A backoff holds a lane after a 429, for longer while refusals go on, and then
// restarts it gradually.
type backoff struct {
	until     time.Time // nothing is sent before
	refusedAt time.Time
	heldSince time.Time     // when hold began to grow
	hold      time.Duration // the last that was not told
	gap       time.Duration // between sends, while restarting
}

func (b *backoff) start(now time.Time) {
	if b.gap > leastGap {
		b.until = now.Add(b.gap)
		b.gap = b.gap * (gapShrink - 1) / gapShrink
	}
}

// refused takes in a 429 with the wait that it told, and returns the wait to keep.
// A call that was sent before the last refusal brings no news.
func (b *backoff) refused(now, sent time.Time, wait time.Duration) time.Duration {
	if wait == 0 && sent.After(b.refusedAt) {
		if b.hold == 0 {
			b.heldSince = now
		}
		b.hold = min(max(2*b.hold, firstHold), longestHold)
		wait = b.hold
	}
	if end := now.Add(wait); end.After(b.until) {
		b.until = end
	}
	b.refusedAt = now
	b.restart()
	return wait
}

// restart spaces out the next sends.
func (b *backoff) restart() { b.gap = restartGap }

// succeeded ends the doubling if a hold has let a call through. It does not ask
// for a call sent since the last refusal: behind a backlog, the next refusal
// always comes before such a call's answer.
func (b *backoff) succeeded(sent time.Time) {
	if sent.After(b.heldSince) {
		b.hold = 0
	}
}

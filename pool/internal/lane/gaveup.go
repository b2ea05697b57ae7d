package lane

import "time"

// sdkBackoff is more than the SDKs wait before a retry of their own.
const sdkBackoff = 10 * time.Second

// gaveUp is how a call last ended that an SDK may try again by itself. Its retry
// gets the same error, so that its retries do not multiply the pool's.
type gaveUp struct {
	err  error
	at   time.Time
	busy bool // it was for want of room, which a success does not disprove
}

func (g *gaveUp) worked() {
	if !g.busy {
		g.err = nil
	}
}

// GiveUp notes that a call that could use l has ended with err. Busy is true if
// that was for want of room.
func (l *Lane) GiveUp(now time.Time, err error, busy bool) {
	l.gaveUp = gaveUp{err: err, at: now, busy: busy}
}

// JustGaveUp returns the error of a call that an SDK may be retrying now, or nil.
func (l *Lane) JustGaveUp(now time.Time) error {
	if now.Sub(l.gaveUp.at) > sdkBackoff {
		return nil
	}
	return l.gaveUp.err
}

package redistest

import "time"

// lookEvery is short beside a lease or a heartbeat, and is little load on a server.
const lookEvery = 50 * time.Millisecond

// Ever reports whether something happens within d of real time, which is the only
// time that Redis keeps. It looks from the caller's goroutine, so no look outlasts it.
func Ever(d time.Duration, happened func() bool) bool {
	for end := time.Now().Add(d); !happened(); time.Sleep(lookEvery) {
		if time.Now().After(end) {
			return false
		}
	}
	return true
}

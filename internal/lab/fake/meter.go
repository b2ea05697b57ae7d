package fake

import (
	"math"
	"time"
)

type charge struct {
	at time.Time
	n  float64
}

// A meter is the running state of a Limit.
type meter struct {
	Limit
	used     float64
	at       time.Time // a bucket's last refill, or the start of a window
	charges  []*charge // in a sliding window
	previous float64   // a sliding counter's last window
	unlocks  time.Time // when the last lockout ends
}

const rounding = 1e-6

// newMeter returns a meter whose clock is phase, from 0 to 1, into its period.
func newMeter(l Limit, now time.Time, phase float64) *meter {
	if l.Kind == FirstRequest {
		phase = 1 // the last window has run out
	}
	return &meter{Limit: l, at: now.Add(-time.Duration(phase * float64(l.Per)))}
}

func (m *meter) advance(now time.Time) {
	switch gone := now.Sub(m.at); {
	case m.Kind == Bucket && gone > 0:
		m.used = max(0, m.used-gone.Seconds()*m.rate())
		m.at = now
	case m.Kind == Bucket || m.Kind == Sliding || gone < m.Per:
	case m.Kind == FirstRequest:
		m.used = 0
	default:
		m.previous = 0
		if m.Kind == SlidingCounter && gone < 2*m.Per {
			m.previous = m.used
		}
		m.used = 0
		m.at = m.at.Add(gone.Truncate(m.Per))
	}
	for len(m.charges) > 0 && now.Sub(m.charges[0].at) >= m.Per {
		m.used -= m.charges[0].n
		m.charges = m.charges[1:]
	}
}

// idle reports whether the next charge opens a window.
func (m *meter) idle(now time.Time) bool {
	if m.Kind == SlidingCounter {
		return m.used == 0 && m.previous == 0
	}
	return m.Kind == FirstRequest && now.Sub(m.at) >= m.Per
}

// level is what counts against the limit. A fading count is rounded down, as in HAProxy.
func (m *meter) level(now time.Time) float64 {
	left := 1 - float64(now.Sub(m.at))/float64(m.Per)
	return m.used + math.Floor(m.previous*left)
}

// drainTime is how long a bucket takes to leak n.
func (m *meter) drainTime(n float64) time.Duration {
	return time.Duration(math.Ceil(n / m.rate() * float64(time.Second)))
}

// wait returns how long it is until n fits.
func (m *meter) wait(now time.Time, n float64) time.Duration {
	m.advance(now)
	return max(m.waitForRoom(now, n), m.unlocks.Sub(now))
}

func (m *meter) waitForRoom(now time.Time, n float64) time.Duration {
	short := m.level(now) + n - m.capacity()
	switch {
	case short <= rounding:
		return 0
	case m.idle(now):
		return m.Per // n can never fit
	case m.Kind == Bucket:
		return m.drainTime(short)
	case m.Kind == Fixed || m.Kind == FirstRequest:
		return m.at.Add(m.Per).Sub(now)
	case m.Kind == SlidingCounter:
		return m.waitForFade(now, n)
	case n == m.Amount && len(m.charges) > 0:
		return m.charges[len(m.charges)-1].at.Add(m.Per).Sub(now)
	}
	for _, c := range m.charges {
		if short -= c.n; short <= rounding {
			return c.at.Add(m.Per).Sub(now)
		}
	}
	return m.Per
}

// waitForFade returns how long it is until n fits a sliding counter.
func (m *meter) waitForFade(now time.Time, n float64) time.Duration {
	start, fading, room := m.at, m.previous, m.Amount-m.used-n
	if room < 0 { // not in this window
		start = start.Add(m.Per)
		fading = m.used
		room = max(0, m.Amount-n)
	}
	gone := max(0, 1-(math.Floor(room)+1)/fading)
	at := start.Add(time.Duration(gone * float64(m.Per)))
	// The count must fall below a whole number, not only reach it.
	return max(0, at.Sub(now)) + time.Microsecond
}

func (m *meter) take(now time.Time, n float64) *charge {
	m.advance(now)
	if m.idle(now) {
		m.at = now
	}
	m.used += n
	c := &charge{now, n}
	if m.Kind == Sliding {
		m.charges = append(m.charges, c)
	}
	return c
}

// refund gives back n of c, unless the window of c has passed.
func (m *meter) refund(now time.Time, c *charge, n float64) {
	m.advance(now)
	current := !c.at.Before(m.at)
	if m.Kind == Sliding {
		current = now.Sub(c.at) < m.Per
	}
	if current || m.Kind == Bucket {
		c.n -= n
		m.used = max(0, m.used-n)
	}
}

// punish applies what a refused call of price n costs its sender.
func (m *meter) punish(now time.Time, n float64) {
	if m.Lockout > 0 && !m.locked(now) && m.wait(now, n) > 0 {
		m.unlocks = now.Add(m.Lockout)
	}
	if m.CountsAttempts {
		m.take(now, n)
	}
}

func (m *meter) locked(now time.Time) bool { return now.Before(m.unlocks) }

// A reading is a meter as headers tell it.
type reading struct {
	Limit
	remaining int
	reset     time.Duration // until it is whole again, or a sliding counter's window ends
}

func (m *meter) read(now time.Time) reading {
	r := reading{Limit: m.Limit, reset: m.wait(now, m.capacity())}
	if m.locked(now) {
		return r
	}
	r.remaining = int(max(0, m.capacity()-m.level(now)) + rounding)
	if m.Kind == SlidingCounter {
		r.reset = m.at.Add(m.Per).Sub(now)
	}
	return r
}

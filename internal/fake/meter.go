package fake

import (
	"math"
	"time"
)

// A Unit is what a limit counts.
type Unit int

// The units.
const (
	Requests Unit = iota
	Tokens        // input and output
	Input
	Output
)

func (u Unit) String() string {
	return [...]string{"requests", "tokens", "input-tokens", "output-tokens"}[u]
}

// A Kind is how an allowance comes back.
type Kind int

// The kinds of limit.
const (
	Bucket  Kind = iota // continuously
	Fixed               // all at once
	Sliding             // each charge, one period after it was made
)

func (k Kind) String() string { return [...]string{"bucket", "fixed", "sliding"}[k] }

// A Limit allows Amount of Unit in every Per.
type Limit struct {
	Unit   Unit
	Kind   Kind
	Amount float64
	Per    time.Duration
	Hidden bool // no header tells of it
}

// PerMinute returns a limit that headers may tell of.
func PerMinute(u Unit, k Kind, amount float64) Limit {
	return Limit{Unit: u, Kind: k, Amount: amount, Per: time.Minute}
}

type charge struct {
	at time.Time
	n  float64
}

// A meter is the running state of a Limit.
type meter struct {
	Limit
	used    float64
	at      time.Time // a bucket's last refill, or the start of a fixed window
	charges []*charge // in a sliding window
}

const rounding = 1e-6

func (m *meter) rate() float64 { return m.Amount / m.Per.Seconds() }

func (m *meter) advance(now time.Time) {
	switch gone := now.Sub(m.at); {
	case m.Kind == Bucket && gone > 0:
		m.used, m.at = max(0, m.used-gone.Seconds()*m.rate()), now
	case m.Kind == Fixed && gone >= m.Per:
		m.used, m.at = 0, m.at.Add(gone.Truncate(m.Per))
	}
	for len(m.charges) > 0 && now.Sub(m.charges[0].at) >= m.Per {
		m.used, m.charges = m.used-m.charges[0].n, m.charges[1:]
	}
}

// wait returns how long it is until n fits.
func (m *meter) wait(now time.Time, n float64) time.Duration {
	m.advance(now)
	short := m.used + n - m.Amount
	switch {
	case short <= rounding:
		return 0
	case m.Kind == Bucket:
		return time.Duration(math.Ceil(short / m.rate() * 1e9))
	case m.Kind == Fixed:
		return m.at.Add(m.Per).Sub(now)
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

func (m *meter) take(now time.Time, n float64) *charge {
	m.advance(now)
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
	if m.Kind == Bucket || m.Kind == Fixed && !c.at.Before(m.at) || m.Kind == Sliding && now.Sub(c.at) < m.Per {
		c.n, m.used = c.n-n, max(0, m.used-n)
	}
}

// A reading is a meter as headers tell it.
type reading struct {
	Limit
	remaining int
	reset     time.Duration // until it is whole again
}

func (m *meter) read(now time.Time) reading {
	reset := m.wait(now, m.Amount)
	return reading{m.Limit, int(max(0, m.Amount-m.used) + rounding), reset}
}

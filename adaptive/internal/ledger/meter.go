package ledger

// Counts are of everything that a provider might charge for.
type Counts struct {
	Calls, Input, Cap       float64 // of calls sent and not refused; Cap is their max_tokens
	Ended, Output, CapEnded float64 // of those that have ended
	Refused                 float64
	Doomed                  float64 // calls in flight that were to fail after some work
}

// Plus returns t with a multiple of u added.
func (t Counts) Plus(u Counts, times float64) Counts {
	return Counts{
		t.Calls + times*u.Calls, t.Input + times*u.Input, t.Cap + times*u.Cap,
		t.Ended + times*u.Ended, t.Output + times*u.Output, t.CapEnded + times*u.CapEnded,
		t.Refused + times*u.Refused, t.Doomed + times*u.Doomed,
	}
}

// add adds u to t in place, which spares the copies that Plus makes.
func (t *Counts) add(u *Counts) {
	t.Calls += u.Calls
	t.Input += u.Input
	t.Cap += u.Cap
	t.Ended += u.Ended
	t.Output += u.Output
	t.CapEnded += u.CapEnded
	t.Refused += u.Refused
	t.Doomed += u.Doomed
}

// A Meter is one way of charging: a weight for each of the Counts.
type Meter Counts

// The meters that providers use.
var (
	Calls    = Meter{Calls: 1}
	Attempts = Meter{Calls: 1, Refused: 1}
	InFlight = Meter{Calls: 1, Ended: -1, Doomed: 1}
	Input    = Meter{Input: 1}
	Reserved = Meter{Input: 1, Cap: 1}                          // max_tokens, never given back
	Settled  = Meter{Input: 1, Cap: 1, Output: 1, CapEnded: -1} // its unused part given back
	Produced = Meter{Input: 1, Output: 1}
)

// Price returns what t costs.
func (m *Meter) Price(t *Counts) float64 {
	return m.Calls*t.Calls + m.Input*t.Input + m.Cap*t.Cap +
		m.Ended*t.Ended + m.Output*t.Output + m.CapEnded*t.CapEnded + m.Refused*t.Refused + m.Doomed*t.Doomed
}

// Per returns m in units of so much.
func (m Meter) Per(unit float64) Meter { return Meter(Counts{}.Plus(Counts(m), 1/unit)) }

// Net returns m without what it reserves only to give back.
func (m Meter) Net() Meter {
	m.Cap += m.CapEnded
	m.CapEnded = 0
	return m
}

// UpFront returns the part of m that is charged when a call arrives.
func (m Meter) UpFront() Meter { return Meter{Calls: m.Calls, Input: m.Input, Cap: m.Cap} }

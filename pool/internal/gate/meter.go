package gate

import (
	"math"
	"time"
)

// A Meter prices the calls at one gate, by what the limit that binds there counts.
// Prices are in mean calls, so that accounts still hold when another limit binds.
// The zero value counts calls.
type Meter struct {
	price Price
	seen  Cost // the sum of the latest calls
}

// A Price is a way of putting a cost in one number. The zero value counts calls.
type Price struct {
	Unit    Unit
	perCall float64 // of that unit, on average
}

// Of returns the price of c.
func (p Price) Of(c Cost) float64 {
	if p.perCall == 0 {
		return c.In(Calls)
	}
	return c.In(p.Unit) / p.perCall
}

// Price returns how calls are priced now.
func (m *Meter) Price() Price { return m.price }

// meterMemory is the most calls that a mean is taken over, which keeps the sum from overflowing.
const meterMemory = 1000

// See takes in a call that passes.
func (m *Meter) See(c Cost) {
	if s := m.seen; s.Calls >= meterMemory {
		m.seen = Cost{Calls: s.Calls / 2, Input: s.Input / 2, Output: s.Output / 2, Time: s.Time / 2}
	}
	m.seen = m.seen.Plus(c)
}

// Count has m count in a unit from now on. The next call gives the mean if it is the first.
func (m *Meter) Count(u Unit, next Cost) {
	if u != NoUnit && u != m.price.Unit {
		all := m.seen.Plus(next)
		m.price = Price{Unit: u, perCall: all.In(u) / float64(all.Calls)}
	}
}

// pressureMemory is the time in which a wait fades by a factor of e: the commonest window.
const pressureMemory = time.Minute

// A Pressure is how long the limits in each unit have lately kept calls waiting. Of
// several limits that stop calls by turns, the one that binds does so for longest.
type Pressure struct {
	seconds [Slots + 1]float64
	at      time.Time
	holding Unit // since then
}

// Hold takes in that calls wait for a limit in some unit from now on, or for none.
func (p *Pressure) Hold(now time.Time, u Unit) {
	if elapsed := now.Sub(p.at); elapsed > 0 {
		left := math.Exp(-float64(elapsed) / float64(pressureMemory))
		for i := range p.seconds {
			p.seconds[i] *= left
		}
		p.seconds[p.holding] += (1 - left) * pressureMemory.Seconds()
	}
	p.at = now
	p.holding = u
}

// Greatest returns the unit with the most waiting, and how much. That of the present
// wait stands until there has been any.
func (p *Pressure) Greatest(now time.Time) (unit Unit, seconds float64) {
	p.Hold(now, p.holding)
	unit = p.holding
	for u := Calls; u <= Slots; u++ {
		if p.seconds[u] > seconds {
			unit = u
			seconds = p.seconds[u]
		}
	}
	return unit, seconds
}

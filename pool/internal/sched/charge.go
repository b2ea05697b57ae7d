package sched

import (
	"time"

	"github.com/llmpace/llmpace/pool/internal/gate"
	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A charge is what an attempt was thought to cost in one line, and how it was priced.
type charge[L Lane] struct {
	share   *share[L]
	price   gate.Price
	amount  float64
	passing passing
}

func (ln *line[L]) price(c gate.Cost) float64 { return ln.meter.Price().Of(c) }
func (ln *line[L]) countsSlots() bool         { return ln.meter.Price().Unit == gate.Slots }

// charge puts a call that passes the gate on its flow's account.
func (ln *line[L]) charge(f flow, c gate.Cost) charge[L] {
	ch := charge[L]{share: ln.shareOf(f), price: ln.meter.Price(), amount: ln.price(c)}
	ln.meter.See(c)
	ch.share.serve(ch.amount)
	ch.passing = ln.pass(f.level, ch.amount)
	return ch
}

// recount has ln count in the unit of the limit that binds on p's way. Were each line
// to count its own, one that only paces would hand out what another has too little of.
func (s *Scheduler[L]) recount(now time.Time, ln *line[L], p *place[L]) {
	unit, most := ln.pressure.Greatest(now)
	for _, g := range p.lane.Gates() {
		if other := s.lines.Of[g]; other != nil {
			if u, seconds := other.pressure.Greatest(now); seconds > most || unit == gate.NoUnit {
				unit = u
				most = seconds
			}
		}
	}
	ln.meter.Count(unit, p.cost)
}

// Charged reports whether c's attempt has anything to Settle.
func (c *Call[L]) Charged() bool { return len(c.charges) > 0 }

// Settle corrects the accounts of c's tenant and priority, by what its attempt really
// cost. Call it once for each Admit that has left c Charged.
func (s *Scheduler[L]) Settle(c *Call[L], used gate.Cost) {
	for _, ch := range c.charges {
		ln := ch.share.line
		overrun := ch.price.Of(used) - ch.amount
		ch.share.end(overrun)
		ln.credit(ch.passing, overrun)
		s.loose = append(s.loose, ch.share)
		s.wake(ln)
	}
	c.charges = nil
}

// sweep forgets the shares and the lines that are no longer in use. It waits for the
// end of a Run, so that a call which leaves and enters again loses nothing.
func (s *Scheduler[L]) sweep() {
	for _, sh := range s.loose {
		sh.retire()
		if ln := sh.line; ln.queues == 0 && s.lines.Of[ln.gate] == ln {
			s.lines.Delete(ln.gate)
		}
	}
	s.loose = lean.Shortened(s.loose, 0)
}

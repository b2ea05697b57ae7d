// Package gate has the words in which the scheduler asks, and a lane answers,
// "how long until this cost fits?". It lets each be written and tested without
// the other.
//
// A gate is a set of limits that calls pass, and that several lanes may share. On
// its way to a lane, a call passes that lane's own gate, its model's if that has
// limits, its host's if the lane shares an allowance, its endpoint's and the pool's.
package gate

import (
	"math"
	"time"
)

// An ID names a gate within one pool.
type ID uint64

// A Demand is what a call asks of a gate.
type Demand struct {
	// Input is the prompt, and Output the cap on the answer or 0, in tokens.
	Input, Output int

	// Rough is the part of Input that is too unsure to turn the call away for.
	Rough int

	Budget time.Duration // from the call's start to its deadline; 0 if it has none
	Flow   uint64        // tells one priority and tenant from another

	Free      bool // it costs no tokens
	Stated    bool // the caller gave those figures, so they need no correction
	Partial   bool // the provider may add stored input, which the request does not show
	Impatient bool // the call's queue time is up: it goes now or never
}

// Size returns the most tokens that the call says it may take.
func (d Demand) Size() int { return d.Input + d.Output }

// Never is the wait for something that only another call's end can bring.
const Never time.Duration = math.MaxInt64

// SlowStart is the reason for a delay that is a precaution, and no limit.
const SlowStart = "ramp"

// A Delay is how long a gate would keep a call, and why. The zero value is none.
type Delay struct {
	Wait   time.Duration
	Reason string // as users see it in BusyError.Limit and LaneStats.WaitingFor
	Firm   bool   // nothing will shorten the wait
}

// Extend makes d the longer of d and other.
func (d *Delay) Extend(other Delay) {
	if other.Wait > d.Wait {
		*d = other
	}
}

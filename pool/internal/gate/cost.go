package gate

import "time"

// A Unit is what a limit counts.
type Unit uint8

// The units.
const (
	NoUnit Unit = iota // the delay is for no limit, as in an outage
	Calls
	Tokens
	InputTokens
	OutputTokens
	Slots // calls in flight, so a call costs the time that it takes
)

// A Cost is what some calls take of any limit. The zero value is nothing.
type Cost struct {
	Calls         int
	Input, Output int
	Time          time.Duration
}

// leastTime is what a call holds a slot for, if it was too quick to time.
const leastTime = time.Millisecond

// In returns c in a unit. No call is free, or its sender would never lose its turn.
func (c Cost) In(u Unit) float64 {
	switch u {
	case Tokens:
		return float64(max(c.Input+c.Output, c.Calls))
	case InputTokens:
		return float64(max(c.Input, c.Calls))
	case OutputTokens:
		return float64(max(c.Output, c.Calls))
	case Slots:
		return max(c.Time, time.Duration(c.Calls)*leastTime).Seconds()
	}
	return float64(c.Calls)
}

// Plus returns the sum of two costs.
func (c Cost) Plus(other Cost) Cost {
	return Cost{Calls: c.Calls + other.Calls, Input: c.Input + other.Input, Output: c.Output + other.Output, Time: c.Time + other.Time}
}

// AnswerTimes bound how long most of a lane's answers take. Both are 0 until one has come.
type AnswerTimes struct{ Quick, Slow time.Duration }

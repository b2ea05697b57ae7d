package fake

import (
	"cmp"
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

func (u Unit) countsOutput() bool { return u == Tokens || u == Output }

// A Kind is how an allowance comes back.
type Kind int

// The kinds of limit.
const (
	Bucket         Kind = iota // continuously
	Fixed                      // all at once, by the clock
	Sliding                    // each charge, one period after it was made
	FirstRequest               // all at once, one period after the call that opened the window
	SlidingCounter             // as the last window's count fades over this window
)

func (k Kind) String() string {
	return [...]string{"bucket", "fixed", "sliding", "first-request", "sliding-counter"}[k]
}

// A Limit allows Amount of Unit in every Per.
type Limit struct {
	Unit   Unit
	Kind   Kind
	Amount float64
	Per    time.Duration
	Hidden bool   // no header tells of it
	Model  string // the only one that it applies to; empty for all together

	// Burst is what a Bucket holds: Amount by default. The call at hand is part
	// of it, so nginx's burst=20 is 21 here, and its default is 1.
	Burst float64

	// Delays makes a Bucket hold the calls of a burst, and let them on at its
	// rate. nginx does so unless it is told nodelay.
	Delays bool

	// CountsAttempts charges refused calls too, even past the limit, as HAProxy
	// does. A client that keeps trying is never let in.
	CountsAttempts bool

	// Lockout is how long all calls are refused after one too many. Refusals
	// in that time do not prolong it.
	Lockout time.Duration
}

// PerMinute returns a limit that headers may tell of.
func PerMinute(u Unit, k Kind, amount float64) Limit {
	return Limit{Unit: u, Kind: k, Amount: amount, Per: time.Minute}
}

func (l Limit) rate() float64 { return l.Amount / l.Per.Seconds() }

// capacity is the most that fits at once.
func (l Limit) capacity() float64 { return cmp.Or(l.Burst, l.Amount) }

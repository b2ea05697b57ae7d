package fake

import (
	"math"
	"time"
)

// Charging is how a provider counts output tokens.
type Charging int

// The ways of charging.
const (
	Produced Charging = iota // what was written, when the call ends
	Reserved                 // the request's cap, never given back
	Settled                  // the cap, with the unused part given back at the end
)

const (
	// Drop stands for a status, and cuts the connection.
	Drop = -1

	// Unbounded is the Queue that never fills.
	Unbounded = math.MaxInt

	// NoRetryAfter is the RetryAfter that leaves the header out.
	NoRetryAfter time.Duration = -1
)

// An Image is the tokens that each image in a prompt counts as.
type Image struct{ Metered, Reported int }

// A Config describes a provider. The zero value answers everything at once.
type Config struct {
	Style    Style
	Limits   []Limit
	Charging Charging
	Slots    int    // calls that it runs at once; 0 is no cap
	Queue    int    // calls that may wait for a slot, in order
	Key      string // the only one that it takes; empty for any

	// Timeout is when a proxy stops waiting for a reply to begin, and answers 504.
	Timeout time.Duration

	// Memory is the tokens, in and out, that running calls may hold together.
	// Past it, they all fail with a 500 when the first of them would have ended.
	Memory int

	RefuseWith    int           // a refusal's status, or Drop; 429 by default
	RetryAfter    time.Duration // that every refusal names, whatever the true wait
	CountRefusals bool          // whether a refused call uses up a request, if one is left

	BytesPerToken float64 // 4 by default
	Image         Image
	Caches        bool // opening messages that it has lately seen are not metered again
	ReadsLate     bool // a plain reply tells the meters of output as of the call's end

	// A call takes Network each way, give or take Jitter, and FirstToken and
	// then PerToken for each token of its answer. Jitter is half of Network by default.
	Network, Jitter, FirstToken, PerToken time.Duration

	// Neighbour is the share of the first limit that someone else uses. It
	// always gets it, so that no client can gain by starving it.
	Neighbour func(elapsed time.Duration) float64

	// Scale multiplies every limit and the slots.
	Scale func(elapsed time.Duration) float64

	// Fault returns a status to fail with, or Drop, or 0 for none. A 402 is a
	// spent quota. Luck is uniform in [0, 1).
	Fault func(elapsed time.Duration, luck float64) int

	Seed uint64
}

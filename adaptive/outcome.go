package adaptive

import (
	"time"

	"github.com/llmpace/llmpace/headers"
)

// A Result is how a provider took a call.
type Result uint8

// The results.
const (
	Succeeded   Result = iota
	RateLimited        // refused by a rate limit
	Failed             // overloaded, unreachable or timed out
)

// An Outcome is what a controller learns from one call.
type Outcome struct {
	Result Result

	// Sent is when the call was sent. It lets [AIMD] ignore news that is older
	// than its last cut. If zero, the call counts as just sent.
	Sent time.Time

	// Limits is what the reply's headers said. It is not retained.
	Limits []headers.Limit

	// Wait is how long a refusal said to wait, and Hit the limit that it
	// named, if it did. Expected is true if a limit that the caller keeps
	// itself accounts for the refusal. Only [Auto] uses these.
	Wait     time.Duration
	Hit      *headers.Limit
	Expected bool
}

// A Change is one move of a controller's limit.
type Change struct {
	Old, New float64
	Reason   string
}

// moved returns the change from old to new, and whether it is one.
func moved[N int | float64](from, to N, reason string) (Change, bool) {
	return Change{Old: float64(from), New: float64(to), Reason: reason}, from != to
}

package lane

import (
	"slices"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/tally"
)

// Backlog returns what is known of a queue at l's server. The router keeps it up to date.
func (l *Lane) Backlog() *tally.Backlog {
	if l.backlog == nil {
		l.backlog = new(tally.Backlog)
	}
	return l.backlog
}

// MayHold reports whether l's settings let it keep that queue short.
func (l *Lane) MayHold() bool { return l.auto != nil && l.Caps().Limits().MinQPS == 0 }

// Metered reports whether any rate is known or set on the way to l, or l has just been refused.
func (l *Lane) Metered(now time.Time) bool {
	isRate := func(limit headers.Limit) bool { return limit.Dimension != headers.Concurrency }
	set := l.ownLimits().Tighter(*l.registry.total.Limits())
	return set.MaxQPS > 0 || set.RPM > 0 || set.TPM > 0 || l.Hold(now) > 0 || slices.ContainsFunc(l.limits(now), isRate)
}

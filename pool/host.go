package pool

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
)

// A host is the lanes of one origin. Those of them that are found to draw on one
// allowance wait for it in one line, at its gate.
type host struct {
	gate
	origin origin
	group  adaptive.Group
	lanes  int
}

func (h *host) delay(now time.Time, c *call, l *lane) (b block) {
	if l.shares() {
		wait, reason := h.group.Delay(now, l.auto, l.cost(c))
		b.consider(wait, reason, false)
	}
	return b
}

func (l *lane) shares() bool { return l.auto != nil && l.auto.Shares() }

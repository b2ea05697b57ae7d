package control

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
)

// hangTime is how long a full lane may be silent before one more call goes, to see
// whether those in flight have hung. It leaves an answer's time within the 90 s.
const hangTime = time.Minute

// A flight is the calls that count against a controller's limit.
type flight struct {
	calls map[*adaptive.Call]struct{}
	scout *adaptive.Call // sent beyond the limit, with no call ending since
}

// start counts a call. A scout is one that goes beyond the limit of a lane that is silent.
func (f *flight) start(call *adaptive.Call, scout bool) {
	if f.calls == nil {
		f.calls = map[*adaptive.Call]struct{}{}
	}
	if scout {
		f.scout = call
	}
	f.calls[call] = struct{}{}
}

// succeeded stops counting the calls that a scout has overtaken. They may never end.
func (f *flight) succeeded(call *adaptive.Call) {
	if call == f.scout {
		f.calls = map[*adaptive.Call]struct{}{call: {}}
	}
}

func (f *flight) finish(call *adaptive.Call) {
	delete(f.calls, call)
	f.scout = nil
}

// scoutAt returns when a call may go beyond a limit that is full, or zero if none may:
// the limit is the user's own, or a refusal has lately shown it.
func (c *classic) scoutAt() time.Time {
	if c.recovery.target > 0 || c.Concurrency() == c.bounds.Concurrency {
		return time.Time{}
	}
	return c.activeAt.Add(hangTime)
}

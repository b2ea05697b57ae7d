package control_test

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/pool/internal/control"
)

// epoch is ahead of the wall clock, by which adaptive.AIMD dates its cuts and
// limiter.Pacer its changes of rate. So both are always in a test's past.
var epoch = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

var cost = adaptive.Cost{Input: 100, Output: 10}

// A lane is a Controller with a clock, and tells it of calls in the documented order.
type lane struct {
	control.Controller
	now time.Time
}

func newLane(kind control.Kind, b control.Bounds) *lane {
	l := &lane{now: epoch}
	if kind == control.Auto {
		l.Controller = control.NewAuto(adaptive.NewAuto(adaptive.AutoConfig{}))
	} else {
		l.Controller = control.NewClassic(kind)
	}
	l.Configure(b)
	return l
}

func (l *lane) pass(d time.Duration) { l.now = l.now.Add(d) }

type delay struct {
	wait   time.Duration
	reason string
}

func (l *lane) delay() (d delay) {
	d.wait, d.reason = l.Delay(l.now, cost)
	return d
}

// sitOut passes the lane's delay, and returns it.
func (l *lane) sitOut() time.Duration {
	wait := l.delay().wait
	l.pass(wait)
	return wait
}

type call struct {
	adaptive.Call
	sent time.Time
}

func (l *lane) send() *call {
	c := &call{sent: l.now}
	l.Start(l.now, &c.Call, cost)
	return c
}

// A verdict is what Record returns.
type verdict struct {
	reason  string
	refused bool
}

func (l *lane) end(c *call, o adaptive.Outcome, overloaded bool) (v verdict) {
	o.Sent = c.sent
	v.reason, v.refused = l.Record(l.now, &c.Call, o, overloaded)
	l.Finish(l.now, &c.Call, cost)
	return v
}

func (l *lane) succeed(c *call) verdict {
	return l.end(c, adaptive.Outcome{Result: adaptive.Succeeded}, false)
}

func (l *lane) refuse(c *call, wait time.Duration) verdict {
	return l.end(c, adaptive.Outcome{Result: adaptive.RateLimited, Wait: wait}, false)
}

func (l *lane) overload(c *call) verdict {
	return l.end(c, adaptive.Outcome{Result: adaptive.Failed}, true)
}

package pool

import (
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/limiter"
)

// A classicControl runs one of the classic controllers, or none. They only move
// a number, so it adds what any lane needs after a 429: a hold that grows while
// refusals go on, and a gradual restart.
type classicControl struct {
	which  Controller
	aimd   *adaptive.AIMD
	window *adaptive.ErrorWindow
	tuning ErrorWindowConfig // of window
	qps    *adaptive.QPS
	pacer  *limiter.Pacer

	floor    time.Duration // the longest gap between sends that MinQPS allows; 0 for any
	inFlight int
	sentAt   time.Time
	lastAt   time.Time // the last start or finish

	refusedAt time.Time
	hold      time.Duration // the last that was not told
	next      time.Time     // nothing is sent before
	gap       time.Duration // between sends, while restarting
}

const (
	firstHold   = 500 * time.Millisecond
	longestHold = 16 * time.Second
	restartGap  = 250 * time.Millisecond // about the time that a refusal takes to come back
)

func (c ErrorWindowConfig) build(most int) (*adaptive.ErrorWindow, error) {
	return adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Max: most, Size: c.Size, High: c.High, Low: c.Low, Cooldown: c.Cooldown})
}

func (c *classicControl) kind() Controller { return c.which }

// configure ignores errors, since Validate has ruled them out.
func (c *classicControl) configure(s *settings, e Endpoint) {
	c.floor = 0
	if e.MinQPS > 0 {
		c.floor = time.Duration(min(float64(time.Second)/e.MinQPS, float64(idleTime)))
	}
	bounds := adaptive.QPSConfig{MinQPS: e.MinQPS, MaxQPS: e.MaxQPS}
	switch {
	case c.aimd != nil:
		c.aimd.SetMax(e.ConcurrencyLimit)
	case c.window != nil && c.tuning == s.ErrorWindow:
		c.window.SetMax(e.ConcurrencyLimit)
	case c.qps != nil:
		_ = c.qps.Configure(bounds)
		c.pacer.SetLimit(c.qps.Rate())
	case c.which == AIMD:
		c.aimd, _ = adaptive.NewAIMD(adaptive.AIMDConfig{Max: e.ConcurrencyLimit})
	case c.which == ErrorWindow:
		c.window, _ = s.ErrorWindow.build(e.ConcurrencyLimit)
		c.tuning = s.ErrorWindow
	case c.which == QPS && e.MaxQPS > 0:
		c.qps, _ = adaptive.NewQPS(bounds)
		c.pacer = limiter.NewPacer(e.MaxQPS)
	}
}

func (c *classicControl) concurrency() int {
	switch {
	case c.aimd != nil:
		return c.aimd.Limit()
	case c.window != nil:
		return c.window.Limit()
	}
	return 0
}

func (c *classicControl) rate() float64 {
	if c.qps == nil {
		return 0
	}
	return c.qps.Rate()
}

func (c *classicControl) delay(now time.Time, _ Cost) (time.Duration, string) {
	var b block
	n := c.concurrency()
	b.consider(c.next.Sub(now), holdReason, true)
	if c.pacer != nil {
		b.consider(c.pacer.DelayAt(now), "rate", true)
	}
	if c.window != nil {
		// As if each of the n slots paused before its call.
		b.consider(c.lastAt.Add(c.window.Cooldown()/time.Duration(n)).Sub(now), "cooldown", true)
	}
	if n > 0 && c.inFlight >= n {
		b.consider(limiter.Never, "concurrency", false)
	}
	if c.floor > 0 {
		// A wait that the provider asked for is the lane's own to keep.
		b.wait = max(0, min(b.wait, c.sentAt.Add(c.floor).Sub(now)))
	}
	return b.wait, b.reason
}

func (c *classicControl) start(now time.Time, _ *ticket) {
	c.inFlight++
	c.sentAt = now
	c.lastAt = now
	if c.gap > time.Millisecond {
		c.next, c.gap = now.Add(c.gap), c.gap*4/5
	}
	if c.pacer != nil {
		c.pacer.TakeAt(now)
	}
}

func (c *classicControl) record(now time.Time, t *ticket, o adaptive.Outcome, _ bool) (string, bool) {
	switch news := t.sent.After(c.refusedAt); {
	case o.Result == adaptive.RateLimited:
		if news && o.Wait == 0 {
			c.hold = min(max(2*c.hold, firstHold), longestHold)
			o.Wait = c.hold
		}
		c.refusedAt, c.next, c.gap = now, later(c.next, now.Add(o.Wait)), restartGap
	case news && o.Result == adaptive.Succeeded:
		c.hold = 0
	}
	var change adaptive.Change
	switch {
	case c.aimd != nil:
		change, _ = c.aimd.Record(o)
	case c.window != nil:
		change, _ = c.window.Record(o)
	case c.qps != nil:
		var moved bool
		if change, moved = c.qps.Record(o); moved {
			c.pacer.SetLimit(change.New)
		}
	}
	return change.Reason, o.Result == adaptive.RateLimited
}

func (c *classicControl) withdraw(time.Time, *ticket) {}

func (c *classicControl) finish(now time.Time, _ *ticket, _ Cost) {
	c.inFlight--
	c.lastAt = now
}

package control

import (
	"cmp"
	"time"

	"github.com/llmpace/llmpace/adaptive"
	"github.com/llmpace/llmpace/limiter"
	"github.com/llmpace/llmpace/pool/internal/gate"
)

const (
	// longestFloor keeps the gap of a tiny MinQPS from overflowing.
	longestFloor = 15 * time.Minute

	// These are the size and the high error rate that package adaptive gives an error window.
	defaultWindow = 50
	defaultHigh   = 0.5
)

// NewClassic returns a Controller of any kind but Auto.
func NewClassic(kind Kind) Controller { return &classic{kind: kind} }

// classic runs one of the classic controllers, or none.
type classic struct {
	kind     Kind
	bounds   Bounds
	aimd     *adaptive.AIMD
	window   *adaptive.ErrorWindow
	recorded int // outcomes that window has been given
	qps      *adaptive.QPS
	pacer    *limiter.Pacer // at the rate of qps

	backoff  backoff
	recovery recovery
	floor    time.Duration // the longest gap between sends that MinQPS allows; 0 for any
	flight   flight
	sentAt   time.Time
	activeAt time.Time // the last start or finish
}

// Validate returns the error, if any, with which package adaptive rejects c.
func (c WindowConfig) Validate() error {
	_, err := c.build(0, 0)
	return err
}

func (c WindowConfig) build(most, start int) (*adaptive.ErrorWindow, error) {
	return adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Max: most, Start: start, Size: c.Size, High: c.High, Low: c.Low, Cooldown: c.Cooldown})
}

func (c WindowConfig) high() float64 { return cmp.Or(c.High, max(defaultHigh, c.Low)) }

func (c *classic) Kind() Kind { return c.kind }

func (c *classic) Configure(b Bounds) {
	oldCeiling := c.ceiling()
	sameTuning := c.bounds.Window == b.Window
	c.bounds = b
	c.recovery.moveCeiling(oldCeiling, c.ceiling())
	c.floor = 0
	if b.MinQPS > 0 {
		c.floor = time.Duration(min(float64(time.Second)/b.MinQPS, float64(longestFloor)))
	}
	switch {
	case c.aimd != nil:
		c.aimd.SetMax(b.Concurrency)
	case c.window != nil && sameTuning:
		c.window.SetMax(b.Concurrency)
	case c.qps != nil:
		c.configureRate()
	case c.kind == AIMD || c.kind == ErrorWindow:
		c.rebuild(0)
		c.recovery = recovery{}
	case c.kind == QPS && b.MaxQPS > 0:
		c.qps, _ = adaptive.NewQPS(b.rates())
		c.pacer = limiter.NewPacer(b.MaxQPS)
	}
}

func (b Bounds) rates() adaptive.QPSConfig {
	return adaptive.QPSConfig{MinQPS: b.MinQPS, MaxQPS: b.MaxQPS}
}

func (c *classic) configureRate() {
	_ = c.qps.Configure(c.bounds.rates())
	c.pacer.SetLimit(c.qps.Rate())
}

// rebuild makes a controller of concurrency that has seen no calls. It begins at
// start or, if that is 0, at its default.
func (c *classic) rebuild(start int) {
	if c.kind == AIMD {
		c.aimd, _ = adaptive.NewAIMD(adaptive.AIMDConfig{Max: c.bounds.Concurrency, Start: start})
		return
	}
	c.window, _ = c.bounds.Window.build(c.bounds.Concurrency, start)
	c.recorded = 0
}

func (c *classic) Concurrency() int {
	switch {
	case c.aimd != nil:
		return c.aimd.Limit()
	case c.window != nil:
		return c.window.Limit()
	}
	return 0
}

func (c *classic) Rate() float64 {
	if c.qps == nil {
		return 0
	}
	return c.qps.Rate()
}

func (c *classic) Errors() (rate float64, window int) {
	if c.window == nil {
		return 0, 0
	}
	return c.window.ErrorRate(), cmp.Or(c.bounds.Window.Size, defaultWindow)
}

func (c *classic) Delay(now time.Time, _ adaptive.Cost) (time.Duration, string) {
	c.catchUp(now)
	var d gate.Delay
	slots := c.Concurrency()
	d.Extend(gate.Delay{Wait: c.backoff.until.Sub(now), Reason: "hold"})
	if c.pacer != nil {
		d.Extend(gate.Delay{Wait: c.pacer.DelayAt(now), Reason: "rate"})
	}
	if c.window != nil {
		gap := c.window.Cooldown() / time.Duration(slots) // as if each slot paused before its call
		d.Extend(gate.Delay{Wait: c.activeAt.Add(gap).Sub(now), Reason: "cooldown"})
	}
	if slots > 0 && len(c.flight.calls) >= slots {
		wait := gate.Never
		if at := c.scoutAt(); !at.IsZero() {
			wait = at.Sub(now)
		}
		d.Extend(gate.Delay{Wait: wait, Reason: "concurrency"})
	}
	if c.recovering() {
		d.Wait = min(d.Wait, c.recovery.due.Sub(now))
	}
	if c.floor > 0 {
		// A wait that the provider asked for is the breaker's to keep.
		d.Wait = max(0, min(d.Wait, c.sentAt.Add(c.floor).Sub(now)))
	}
	return d.Wait, d.Reason
}

func (c *classic) Start(now time.Time, call *adaptive.Call, _ adaptive.Cost) {
	slots := c.Concurrency()
	c.flight.start(call, slots > 0 && len(c.flight.calls) >= slots && now.Sub(c.activeAt) >= hangTime)
	c.sentAt = now
	c.activeAt = now
	c.backoff.start(now)
	if c.pacer != nil {
		c.pacer.TakeAt(now)
	}
}

func (c *classic) Record(now time.Time, call *adaptive.Call, o adaptive.Outcome, overloaded bool) (string, bool) {
	var reason string
	if c.catchUp(now) {
		reason = recoveryReason
	}
	if c.window != nil && o.Result == adaptive.Failed && !overloaded {
		return reason, false // or one caller's bad requests would slow all the others
	}
	troubleEnds := now
	switch o.Result {
	case adaptive.RateLimited:
		o.Wait = c.backoff.refused(now, o.Sent, o.Wait)
		troubleEnds = c.backoff.until
	case adaptive.Succeeded:
		c.backoff.succeeded(o.Sent)
		c.flight.succeeded(call)
	}
	before := c.limit()
	change := c.record(o)
	if c.isTrouble(o) {
		c.recovery.troubled(before, troubleEnds)
	}
	return cmp.Or(change.Reason, reason), o.Result == adaptive.RateLimited
}

// record shows o to the controller.
func (c *classic) record(o adaptive.Outcome) (change adaptive.Change) {
	switch {
	case c.aimd != nil:
		change, _ = c.aimd.Record(o)
	case c.window != nil:
		change, _ = c.window.Record(o)
		c.recorded++
	case c.qps != nil:
		var moved bool
		change, moved = c.qps.Record(o)
		if moved {
			c.pacer.SetLimit(change.New)
		}
	}
	return change
}

func (c *classic) Withdraw(time.Time, *adaptive.Call) {}

func (c *classic) Finish(now time.Time, call *adaptive.Call, _ adaptive.Cost) {
	c.flight.finish(call)
	c.activeAt = now
}

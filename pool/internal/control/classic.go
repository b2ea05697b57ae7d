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

	// defaultWindow is the size that package adaptive gives an error window.
	defaultWindow = 50
)

// NewClassic returns a Controller of any kind but Auto.
func NewClassic(kind Kind) Controller { return &classic{kind: kind} }

// classic runs one of the classic controllers, or none.
type classic struct {
	kind   Kind
	aimd   *adaptive.AIMD
	window *adaptive.ErrorWindow
	tuning WindowConfig // of window
	qps    *adaptive.QPS
	pacer  *limiter.Pacer // at the rate of qps

	backoff  backoff
	floor    time.Duration // the longest gap between sends that MinQPS allows; 0 for any
	inFlight int
	sentAt   time.Time
	activeAt time.Time // the last start or finish
}

// Validate returns the error, if any, with which package adaptive rejects c.
func (c WindowConfig) Validate() error {
	_, err := c.build(0)
	return err
}

func (c WindowConfig) build(most int) (*adaptive.ErrorWindow, error) {
	return adaptive.NewErrorWindow(adaptive.ErrorWindowConfig{Max: most, Size: c.Size, High: c.High, Low: c.Low, Cooldown: c.Cooldown})
}

func (c *classic) Kind() Kind { return c.kind }

func (c *classic) Configure(b Bounds) {
	c.floor = 0
	if b.MinQPS > 0 {
		c.floor = time.Duration(min(float64(time.Second)/b.MinQPS, float64(longestFloor)))
	}
	rates := adaptive.QPSConfig{MinQPS: b.MinQPS, MaxQPS: b.MaxQPS}
	switch {
	case c.aimd != nil:
		c.aimd.SetMax(b.Concurrency)
	case c.window != nil && c.tuning == b.Window:
		c.window.SetMax(b.Concurrency)
	case c.qps != nil:
		_ = c.qps.Configure(rates)
		c.pacer.SetLimit(c.qps.Rate())
	case c.kind == AIMD:
		c.aimd, _ = adaptive.NewAIMD(adaptive.AIMDConfig{Max: b.Concurrency})
	case c.kind == ErrorWindow:
		c.window, _ = b.Window.build(b.Concurrency)
		c.tuning = b.Window
	case c.kind == QPS && b.MaxQPS > 0:
		c.qps, _ = adaptive.NewQPS(rates)
		c.pacer = limiter.NewPacer(b.MaxQPS)
	}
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
	return c.window.ErrorRate(), cmp.Or(c.tuning.Size, defaultWindow)
}

func (c *classic) Delay(now time.Time, _ adaptive.Cost) (time.Duration, string) {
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
	if slots > 0 && c.inFlight >= slots {
		d.Extend(gate.Delay{Wait: gate.Never, Reason: "concurrency"})
	}
	if c.floor > 0 {
		// A wait that the provider asked for is the breaker's to keep.
		d.Wait = max(0, min(d.Wait, c.sentAt.Add(c.floor).Sub(now)))
	}
	return d.Wait, d.Reason
}

func (c *classic) Start(now time.Time, _ *adaptive.Call, _ adaptive.Cost) {
	c.inFlight++
	c.sentAt = now
	c.activeAt = now
	c.backoff.start(now)
	if c.pacer != nil {
		c.pacer.TakeAt(now)
	}
}

func (c *classic) Record(now time.Time, _ *adaptive.Call, o adaptive.Outcome, _ bool) (string, bool) {
	switch o.Result {
	case adaptive.RateLimited:
		o.Wait = c.backoff.refused(now, o.Sent, o.Wait)
	case adaptive.Succeeded:
		c.backoff.succeeded(o.Sent)
	}
	var change adaptive.Change
	switch {
	case c.aimd != nil:
		change, _ = c.aimd.Record(o)
	case c.window != nil:
		change, _ = c.window.Record(o)
	case c.qps != nil:
		var moved bool
		change, moved = c.qps.Record(o)
		if moved {
			c.pacer.SetLimit(change.New)
		}
	}
	return change.Reason, o.Result == adaptive.RateLimited
}

func (c *classic) Withdraw(time.Time, *adaptive.Call) {}

func (c *classic) Finish(now time.Time, _ *adaptive.Call, _ adaptive.Cost) {
	c.inFlight--
	c.activeAt = now
}

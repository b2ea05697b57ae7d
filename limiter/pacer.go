package limiter

import (
	"context"
	"math"
	"time"

	"golang.org/x/time/rate"
)

// A Pacer spaces calls evenly at so many a second, which may be a fraction.
// No second ever holds more than that many, rounded up, even as seen by a
// server to which calls take up to 20 ms more or less time to travel. That
// margin costs up to 2% of the rate.
type Pacer struct {
	line
	pace pace
}

// NewPacer returns a Pacer of qps calls a second.
func NewPacer(qps float64) *Pacer {
	p := &Pacer{pace: pace{even: rate.NewLimiter(0, 1), second: newCalls(0, time.Second+jitter)}}
	p.pace.set(time.Now(), qps)
	p.meter = &p.pace
	return p
}

// Wait blocks until it is the caller's turn.
func (p *Pacer) Wait(ctx context.Context) error { return p.wait(ctx, 0) }

// Try takes a turn if one is due. If not, it returns the wait.
func (p *Pacer) Try() (wait time.Duration, ok bool) {
	wait, _ = p.try(0)
	return wait, wait == 0
}

// DelayAt returns the wait for the next turn.
func (p *Pacer) DelayAt(now time.Time) time.Duration { return p.delayAt(now, 0) }

// TakeAt takes a turn whether or not one is due.
func (p *Pacer) TakeAt(now time.Time) { p.takeAt(now, 0) }

// SetLimit changes the rate.
func (p *Pacer) SetLimit(qps float64) { p.change(func(now time.Time) { p.pace.set(now, qps) }) }

// jitter is how late a timer or a packet is expected to be.
const jitter = 20 * time.Millisecond

// pace is the meter of a Pacer. With a burst of 1, every late timer would lose
// its lateness for good; with more, the burst comes on top of a second's worth.
// So there is a small burst to catch up with, and a log that caps each second.
type pace struct {
	qps    float64
	even   *rate.Limiter
	second calls
}

func (p *pace) set(now time.Time, qps float64) {
	if !(qps > 0) {
		qps = 0
	}
	p.qps = min(qps, math.MaxInt32)
	p.second.limit = int(math.Ceil(p.qps))
	p.even.SetLimitAt(now, rate.Limit(p.qps))
	p.even.SetBurstAt(now, max(1, int(p.qps*jitter.Seconds())))
}

func (p *pace) check(int) error { return nil }

func (p *pace) delay(now time.Time, n, _ int) time.Duration {
	d := p.second.delay(now, n, 0)
	if short := float64(n) - p.even.TokensAt(now); short > rounding {
		d = max(d, seconds(short/p.qps))
	}
	return d
}

func (p *pace) take(now time.Time, _ int) {
	p.even.ReserveN(now, 1)
	p.second.take(now, 0)
}

package fake

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// Why a provider cuts a call short.
var (
	errTimeout  = errors.New("fake: the proxy timed out")
	errOverflow = errors.New("fake: the shared memory overflowed")
)

// A call is a job that was admitted.
type call struct {
	*job
	ctx     context.Context
	abort   context.CancelCauseFunc
	started chan struct{} // closed when it has a slot
	held    time.Duration // by a limit that Delays
	charges []*charge     // one for each of its meters, in their order

	// end frees what the call holds, once, and returns what cut it short, if anything.
	end func() error
}

func (p *Provider) acceptLocked(ctx context.Context, now time.Time, j *job) *call {
	c := &call{job: j, started: make(chan struct{})}
	c.ctx, c.abort = context.WithCancelCause(ctx)
	c.end = sync.OnceValue(func() error { return p.end(c) })
	for m := range p.metersOf(j) {
		if m.Delays {
			c.held = max(c.held, m.drainTime(m.used))
		}
		c.charges = append(c.charges, m.take(now, p.price(m.Unit, j)))
	}
	p.prompts.store(now, j.prefixes)
	p.queue = append(p.queue, c)
	p.fillSlotsLocked()
	return c
}

func (p *Provider) busyLocked() bool { return p.slots > 0 && p.counts.Running >= p.slots }

func (p *Provider) fillSlotsLocked() {
	for len(p.queue) > 0 && !p.busyLocked() {
		c := p.queue[0]
		p.queue = p.queue[1:]
		p.counts.Running++
		p.counts.Peak = max(p.counts.Peak, p.counts.Running)
		p.memory.hold(c)
		close(c.started)
	}
}

// work waits until c has had a slot for d, or is cut short.
func (p *Provider) work(c *call, d time.Duration) {
	if p.cfg.Timeout > 0 {
		proxy := time.AfterFunc(p.cfg.Timeout, func() { c.abort(errTimeout) })
		defer proxy.Stop()
	}
	select {
	case <-c.started:
		_ = sleep(c.ctx, c.held+c.delay+d) // c.end tells the cause
	case <-c.ctx.Done():
	}
}

func (p *Provider) end(c *call) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer c.abort(nil)
	now := time.Now()
	p.catchUpLocked(now)
	if i := slices.Index(p.queue, c); i >= 0 {
		p.queue = slices.Delete(p.queue, i, i+1)
	} else {
		p.counts.Running--
		p.memory.release(c)
		p.settleLocked(now, c)
		p.fillSlotsLocked()
	}
	cause := context.Cause(c.ctx)
	if errors.Is(cause, errTimeout) || errors.Is(cause, errOverflow) {
		p.counts.Refused++
	} else {
		p.counts.Answered++
	}
	return cause
}

// settleLocked corrects the meters for the output of c.
func (p *Provider) settleLocked(now time.Time, c *call) {
	charges := c.charges
	for m := range p.metersOf(c.job) {
		switch {
		case !m.Unit.countsOutput():
		case p.cfg.Charging == Produced:
			m.take(now, float64(c.output))
		case p.cfg.Charging == Settled:
			m.refund(now, charges[0], float64(max(0, c.maxOutput-c.output)))
		}
		charges = charges[1:]
	}
}

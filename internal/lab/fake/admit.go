package fake

import (
	"context"
	"iter"
	"slices"
	"time"
)

// A refusal names the limit that had no room. Its Amount is 0 for the slots.
type refusal struct {
	Limit
	wait time.Duration
}

// slotWait is the wait that a busy server names. It cannot know the true one.
const slotWait = time.Second

// admit charges j and returns its call, or else counts a refusal and says why.
// The readings are as of then.
func (p *Provider) admit(ctx context.Context, j *job) (c *call, no *refusal, readings []reading) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.catchUpLocked(now)
	j.cached = p.prompts.find(now, j.prefixes)
	no = p.overLimitLocked(now, j)
	if no == nil && p.busyLocked() && len(p.queue) >= p.cfg.Queue {
		no = &refusal{wait: slotWait}
	}
	if no == nil {
		return p.acceptLocked(ctx, now, j), nil, p.readingsLocked(now, j)
	}
	p.counts.Refused++
	for m := range p.metersOf(j) {
		m.punish(now, max(1, p.price(m.Unit, j)))
	}
	if no.Amount > 0 {
		no = p.overLimitLocked(now, j) // the punishment may have made the wait longer
	}
	for m := range p.metersOf(j) {
		if p.cfg.CountRefusals && m.Unit == Requests && !m.Hidden && m.wait(now, 1) == 0 {
			m.take(now, 1)
		}
	}
	return nil, no, p.readingsLocked(now, j)
}

// admitIfRoom is admit for an Oracle. It leaves no trace of a refusal, joins no
// queue and never overfills the memory. If the call is nil, it says how long to wait.
func (p *Provider) admitIfRoom(ctx context.Context, j *job) (*call, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.catchUpLocked(now)
	j.cached = p.prompts.find(now, j.prefixes)
	if no := p.overLimitLocked(now, j); no != nil {
		return nil, no.wait
	}
	if p.busyLocked() || !p.memory.fits(j) {
		return nil, slotWait
	}
	return p.acceptLocked(ctx, now, j), 0
}

// overLimitLocked returns the limit that j has to wait longest for, or nil.
func (p *Provider) overLimitLocked(now time.Time, j *job) (no *refusal) {
	for m := range p.metersOf(j) {
		if wait := m.wait(now, max(1, p.price(m.Unit, j))); wait > 0 && (no == nil || wait > no.wait) {
			no = &refusal{m.Limit, wait}
		}
	}
	return no
}

func (p *Provider) metersOf(j *job) iter.Seq[*meter] {
	return func(yield func(*meter) bool) {
		for _, m := range p.meters {
			if (m.Model == "" || m.Model == j.model) && !yield(m) {
				return
			}
		}
	}
}

// price returns what admitting j takes from a limit on a unit.
func (p *Provider) price(u Unit, j *job) float64 {
	in, out := j.input-j.cached, j.maxOutput
	if p.cfg.Charging == Produced {
		out = 0
	}
	return float64([...]int{Requests: 1, Tokens: in + out, Input: in, Output: out}[u])
}

func (p *Provider) readingsLocked(now time.Time, j *job) (readings []reading) {
	for m := range p.metersOf(j) {
		if !m.Hidden {
			readings = append(readings, m.read(now))
		}
	}
	return readings
}

// outputReadings reads the meters that the end of j has changed.
func (p *Provider) outputReadings(j *job) []reading {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(p.readingsLocked(time.Now(), j), func(r reading) bool { return !r.Unit.countsOutput() })
}

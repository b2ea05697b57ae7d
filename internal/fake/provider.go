// Package fake is an LLM provider for tests, demos and simulations. It speaks
// OpenAI's, Anthropic's and Gemini's formats, enforces real limits, and works in
// memory, as an [http.RoundTripper], or on loopback, as an [http.Handler].
package fake

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"time"
)

// Charging is how a provider counts output tokens.
type Charging int

// The ways of charging.
const (
	Produced Charging = iota // what was written, when the call ends
	Reserved                 // the request's cap, never given back
	Settled                  // the cap, with the unused part given back at the end
)

// Drop is the fault that cuts the connection.
const Drop = -1

// A Config describes a provider. The zero value answers everything at once.
type Config struct {
	Style    Style
	Limits   []Limit
	Charging Charging
	Slots    int    // calls that it runs at once; 0 is no cap
	Key      string // the only one that it takes; empty for any

	CountRefusals bool    // whether a refused call uses up a request
	BytesPerToken float64 // 4 by default

	// A call takes Network each way, give or take half, and FirstToken and
	// then PerToken for each token of its answer.
	Network, FirstToken, PerToken time.Duration

	// Neighbour is the share of the first limit that someone else uses. It
	// always gets it, so that no client can gain by starving it.
	Neighbour func(elapsed time.Duration) float64

	// Scale multiplies every limit and the slots.
	Scale func(elapsed time.Duration) float64

	// Fault returns a status to fail with, or Drop, or 0 for none. A 402 is a
	// spent quota. Luck is uniform in [0, 1).
	Fault func(elapsed time.Duration, luck float64) int

	Seed uint64
}

// Counts are what a provider has seen.
type Counts struct {
	Requests, Refused, Answered int
	Running, Peak               int
}

// A Provider is safe for concurrent use. It has no goroutines of its own.
type Provider struct {
	cfg   Config
	start time.Time

	mu     sync.Mutex
	rng    *rand.Rand
	meters []*meter
	slots  int
	at     time.Time // up to which the neighbour has spent
	counts Counts
}

// New returns a Provider whose clock starts now.
func New(cfg Config) *Provider {
	cfg.BytesPerToken = cmp.Or(cfg.BytesPerToken, 4)
	now := time.Now()
	p := &Provider{cfg: cfg, start: now, at: now, slots: cfg.Slots, rng: rand.New(rand.NewPCG(cfg.Seed, 7))}
	phase := p.rng.Float64()
	for _, l := range cfg.Limits {
		p.meters = append(p.meters, &meter{Limit: l, at: now.Add(-time.Duration(phase * float64(l.Per)))})
	}
	return p
}

// Counts returns what p has seen so far.
func (p *Provider) Counts() Counts {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counts
}

func (p *Provider) luck() float64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.rng.Float64()
}

func (p *Provider) journey() time.Duration {
	return time.Duration(float64(p.cfg.Network) * (0.5 + p.luck()))
}

func (p *Provider) fault() int {
	if p.cfg.Fault == nil {
		return 0
	}
	return p.cfg.Fault(time.Since(p.start), p.luck())
}

// catchUpLocked applies what has happened apart from our calls.
func (p *Provider) catchUpLocked(now time.Time) {
	if p.cfg.Scale != nil {
		scale := p.cfg.Scale(now.Sub(p.start))
		p.slots = int(float64(p.cfg.Slots) * scale)
		for i, m := range p.meters {
			m.Amount = p.cfg.Limits[i].Amount * scale
		}
	}
	const step = 100 * time.Millisecond
	for p.cfg.Neighbour != nil && now.Sub(p.at) >= step {
		p.at = p.at.Add(step)
		m := p.meters[0]
		m.take(p.at, p.cfg.Neighbour(p.at.Sub(p.start))*m.rate()*step.Seconds())
	}
}

// price returns what admitting j takes from a limit on a unit.
func (p *Provider) price(u Unit, j *job) float64 {
	out := j.maxOutput
	if p.cfg.Charging == Produced {
		out = 0
	}
	return float64([...]int{Requests: 1, Tokens: j.input + out, Input: j.input, Output: out}[u])
}

// A refusal names the limit that had no room. Its Amount is 0 for the slots.
type refusal struct {
	Limit
	wait time.Duration
}

// admit charges j and returns the function that ends it, or else why not.
// Unless it is only asking, a refusal is counted. The readings are as of then.
func (p *Provider) admit(j *job, asking bool) (end func(), no *refusal, readings []reading) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	p.catchUpLocked(now)
	for _, m := range p.meters {
		if wait := m.wait(now, max(1, p.price(m.Unit, j))); wait > 0 && (no == nil || wait > no.wait) {
			no = &refusal{m.Limit, wait}
		}
	}
	if no == nil && p.slots > 0 && p.counts.Running >= p.slots {
		no = &refusal{wait: time.Second}
	}
	switch {
	case no == nil:
		end = p.chargeLocked(now, j)
	case asking:
		return nil, no, nil
	default:
		p.counts.Refused++
		for _, m := range p.meters {
			if p.cfg.CountRefusals && m.Unit == Requests && !m.Hidden && m.wait(now, 1) == 0 {
				m.take(now, 1)
			}
		}
	}
	for _, m := range p.meters {
		if !m.Hidden {
			readings = append(readings, m.read(now))
		}
	}
	return end, no, readings
}

func (p *Provider) chargeLocked(now time.Time, j *job) (end func()) {
	p.counts.Running++
	p.counts.Peak = max(p.counts.Peak, p.counts.Running)
	charges := make([]*charge, len(p.meters))
	for i, m := range p.meters {
		charges[i] = m.take(now, p.price(m.Unit, j))
	}
	return sync.OnceFunc(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		now := time.Now()
		p.catchUpLocked(now)
		p.counts.Running--
		p.counts.Answered++
		for i, m := range p.meters {
			switch {
			case m.Unit != Tokens && m.Unit != Output:
			case p.cfg.Charging == Produced:
				m.take(now, float64(j.output))
			case p.cfg.Charging == Settled:
				m.refund(now, charges[i], float64(max(0, j.maxOutput-j.output)))
			}
		}
	})
}

// Package fake is an LLM provider for tests, demos and simulations. It speaks
// OpenAI's, Anthropic's and Gemini's formats, enforces real limits, and works in
// memory, as an [http.RoundTripper], or on loopback, as an [http.Handler].
package fake

import (
	"cmp"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"
)

// Counts are what a provider has seen.
type Counts struct {
	Requests, Answered int
	Refused            int // turned away, timed out or failed as too many; a Fault is not one
	Running, Peak      int
}

// A Provider is safe for concurrent use. It has no goroutines of its own.
type Provider struct {
	cfg   Config
	start time.Time

	mu      sync.Mutex
	rng     *rand.Rand
	meters  []*meter
	slots   int
	queue   []*call     // waiting for a slot, oldest first
	memory  memory      // that running calls share
	prompts promptCache // empty unless it Caches
	at      time.Time   // up to which the neighbour has spent
	counts  Counts
}

// New returns a Provider whose clock starts now.
func New(cfg Config) *Provider {
	cfg.BytesPerToken = cmp.Or(cfg.BytesPerToken, 4)
	cfg.RefuseWith = cmp.Or(cfg.RefuseWith, http.StatusTooManyRequests)
	cfg.Jitter = cmp.Or(cfg.Jitter, cfg.Network/2)
	now := time.Now()
	p := &Provider{
		cfg: cfg, start: now, at: now, slots: cfg.Slots, rng: rand.New(rand.NewPCG(cfg.Seed, 7)),
		memory: memory{size: cfg.Memory, calls: map[*call]bool{}}, prompts: promptCache{},
	}
	phase := p.rng.Float64()
	for _, l := range cfg.Limits {
		p.meters = append(p.meters, newMeter(l, now, phase))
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
	return p.cfg.Network + time.Duration(float64(p.cfg.Jitter)*(2*p.luck()-1))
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

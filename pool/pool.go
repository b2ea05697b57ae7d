package pool

import (
	"cmp"
	"errors"
	"hash/maphash"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A Pool admits, sends and retries calls to LLM providers. It is an
// [http.RoundTripper], and is safe for concurrent use. Most callers want
// [Pool.Client].
type Pool struct {
	settings atomic.Pointer[settings] // replaced under mu
	seed     maphash.Seed
	unwatch  func()

	// One lock covers every limit, so that a call takes all of them or none.
	mu      sync.Mutex
	closed  bool
	total   *caps
	lanes   registry
	queues  map[string]*queue
	waiting int
	batched int     // of those, a batch's, which bounds them itself
	seq     uint64  // of the last call to arrive
	turn    float64 // of the last endpoint to be chosen
	blocks  []block // scratch space for pick
	shut    map[*gate]struct{}
	wakes   uint64
	tally   tally

	// Work that unlock does.
	stale  *account // whose waiters must enter again
	dirty  []*gate
	events []Event
}

// settings are a Config as the pool uses it. They never change.
type settings struct {
	Config
	targets []*target
}

func (c Config) defaults() Endpoint {
	return Endpoint{ConcurrencyLimit: c.ConcurrencyLimit, MaxQPS: c.MaxQPS, MinQPS: c.MinQPS, RPM: c.RPM, TPM: c.TPM}
}

// New returns a Pool, or an error that names each setting that makes no sense.
func New(cfg Config) (*Pool, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	p := &Pool{seed: maphash.MakeSeed(), total: newCaps(&totalNames), queues: map[string]*queue{}, shut: map[*gate]struct{}{}}
	p.settings.Store(&settings{})
	p.applyLocked(time.Now(), cfg)
	if cfg.Shared != nil {
		p.total.remote.id = "total"
		p.unwatch = cfg.Shared.Watch(p.wake, p.sharingChanged)
	}
	return p, nil
}

// Client returns an HTTP client that sends through p. It has no time-out.
func (p *Pool) Client() *http.Client { return &http.Client{Transport: p} }

// Reconfigure replaces the settings of a live pool; only Shared cannot change.
// Waiting calls keep their places, and an endpoint with the same BaseURL, APIKey
// and Model as before keeps what was learned of it. Calls in flight finish as
// they began, and count against the new limits.
func (p *Pool) Reconfigure(cfg Config) error {
	if err := cfg.Validate(); err != nil {
		return err
	}
	now := p.lock()
	defer p.unlock(now)
	switch {
	case p.closed:
		return ErrClosed
	case cfg.Shared != p.settings.Load().Shared:
		return errors.New("pool: Shared cannot change on a live pool")
	}
	p.applyLocked(now, cfg)
	p.requeueLocked(now, p.allQueuesLocked()...)
	return nil
}

func (p *Pool) applyLocked(now time.Time, cfg Config) {
	cfg.Routing, cfg.Adaptive = cmp.Or(cfg.Routing, Soonest), cmp.Or(cfg.Adaptive, Auto)
	cfg.Retry = cfg.Retry.WithDefaults()
	s := &settings{Config: cfg, targets: newTargets(cfg, p.settings.Load().targets)}
	s.Endpoints = nil // the caller's to change
	p.settings.Store(s)
	p.total.set(s, Endpoint{ConcurrencyLimit: cfg.TotalConcurrencyLimit, MaxQPS: cfg.TotalMaxQPS, TPM: cfg.TotalTPM})
	p.lanes.configure(now, s)
}

// Close fails every waiting call, and every later one, with [ErrClosed]. Calls
// in flight finish; Close does not wait for them.
func (p *Pool) Close() error {
	now := p.lock()
	first := !p.closed
	p.closed = true
	p.requeueLocked(now, p.allQueuesLocked()...)
	p.unlock(now)
	if first && p.unwatch != nil {
		p.unwatch()
	}
	return nil
}

// lock reads the clock after locking, so that the limits never see it step back.
func (p *Pool) lock() time.Time {
	p.mu.Lock()
	return time.Now()
}

// unlock admits whoever the holder's changes let through, and then delivers
// the events that it caused.
func (p *Pool) unlock(now time.Time) {
	if a := p.stale; a != nil {
		p.stale = nil
		p.requeueLocked(now, slices.Collect(maps.Keys(a.queues))...)
	}
	p.serveLocked(now)
	events := p.events
	p.events = nil
	p.mu.Unlock()
	for i := range events {
		p.settings.Load().deliver(&events[i])
	}
}

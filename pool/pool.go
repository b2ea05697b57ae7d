package pool

import (
	"errors"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/alarm"
	"github.com/llmpace/llmpace/pool/internal/event"
	"github.com/llmpace/llmpace/pool/internal/lane"
	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/pool/internal/sched"
	"github.com/llmpace/llmpace/pool/internal/wire"
)

// A Pool admits, sends and retries calls to LLM providers. It is an
// [http.RoundTripper], and is safe for concurrent use. Most callers want
// [Pool.Client].
type Pool struct {
	settings atomic.Pointer[settings] // replaced under mu
	unwatch  func()
	holders  affinity.Holders
	repeats  wire.Repeats

	// One lock covers every limit, so that a call takes all of them or none.
	mu       sync.Mutex
	closed   bool
	router   *route.Router
	sched    *sched.Scheduler[*lane.Lane]
	lanes    *lane.Registry
	begun    int64 // calls
	ended    Outcomes
	events   event.Outbox
	bypasses event.Bypasses
	alarm    alarm.Alarm // runs the scheduler
}

// New returns a Pool, or an error that names each setting that makes no sense.
func New(cfg Config) (*Pool, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	p := &Pool{sched: sched.New[*lane.Lane]()}
	p.alarm.Ring = func() { p.unlock(p.lock()) }
	p.lanes = lane.NewRegistry(p.sched)
	p.router = route.New(p.lanes, p.sched, &p.holders)
	p.configureLocked(time.Now(), cfg)
	if cfg.Shared != nil {
		p.unwatch = cfg.Shared.Watch(p.reopen, p.sharingChanged)
	}
	return p, nil
}

// Client returns an HTTP client that sends through p. It has no time-out.
func (p *Pool) Client() *http.Client { return &http.Client{Transport: p} }

// Config returns a copy of the settings that p was last given, to change and hand to
// [Pool.Reconfigure].
func (p *Pool) Config() Config { return p.settings.Load().given.clone() }

// Reconfigure replaces the settings of a live pool; only Shared cannot change. To read
// them from a file and keep those that only code can set, use Reload in package config.
// Waiting calls keep their places, and an endpoint with the same BaseURL, APIKey,
// Model and credential headers as before keeps what was learned of it.
//
// Calls in flight finish as they began. They and recent sends count against the
// new limits, also of an endpoint that has changed or come back: it carries on
// from the earlier one that is most like it by URL, key and Name. A [Shared] store
// counts a changed endpoint afresh, and a rate counts only the sends made under a limit.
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
		return errors.New("pool: Shared cannot change on a live pool; start from Pool.Config, or use config.Reload")
	}
	p.configureLocked(now, cfg)
	return nil
}

// Close fails every waiting call, and every later one, with [ErrClosed]. Calls
// in flight finish; Close does not wait for them.
func (p *Pool) Close() error {
	now := p.lock()
	first := !p.closed
	p.closed = true
	p.router.Close()
	p.sched.RerouteAll()
	p.unlock(now)
	if first && p.unwatch != nil {
		p.unwatch()
	}
	return nil
}

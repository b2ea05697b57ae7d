// Package redispool makes a pool's configured limits hold across processes.
//
// Give every process the same limits and a [Store] on the same Redis and
// namespace. They then share the totals, each endpoint's limits, refunds of
// tokens, and the hold after a 429. Each still learns a provider's own limits
// for itself.
package redispool

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/llmpace/llmpace/pool"
)

const (
	defaultTimeout   = 500 * time.Millisecond // far above a round trip, and short for a call to wait
	defaultMargin    = 25 * time.Millisecond  // see Config.Margin for what it costs
	defaultLeaseTime = 10 * time.Second       // outlasts a pause of a live process

	// A lease must outlast a renewal that takes a whole Timeout, and by default several.
	minLeaseTimeouts     = 2
	defaultLeaseTimeouts = 4

	processIDSize = 12 // characters of base32: 60 bits, so that no two in a fleet collide
)

// A Config tunes a [Store]. The zero value is a good one.
type Config struct {
	// FailClosed makes calls fail with an [*UnavailableError] while Redis is
	// away. By default, each process carries on with its share of the rates and
	// the slots that it last held.
	FailClosed bool

	// Processes is the size of the fleet that a process assumes if it starts while
	// Redis is away: 1 by default.
	Processes int

	// Timeout is how long Redis may take before it counts as away: 500 ms by default.
	Timeout time.Duration

	// LeaseTime is how soon the slots of a killed process come back: 10 s by default.
	LeaseTime time.Duration

	// Margin is how much the time from a grant to the provider may vary without
	// any second there holding more than MaxQPS: 25 ms by default, which costs
	// 2.4% of the rate.
	Margin time.Duration
}

// ErrUnavailable matches every [UnavailableError].
var ErrUnavailable = errors.New("redispool: Redis is unavailable")

// An UnavailableError fails a call under [Config.FailClosed]. Nothing was sent.
type UnavailableError struct{ Err error }

func (e *UnavailableError) Error() string { return fmt.Sprintf("%v: %v", ErrUnavailable, e.Err) }

// Is matches [ErrUnavailable], and also [pool.ErrUnavailable].
func (e *UnavailableError) Is(target error) bool {
	return target == ErrUnavailable || target == pool.ErrUnavailable
}

// Unwrap returns the last error from Redis.
func (e *UnavailableError) Unwrap() error { return e.Err }

var (
	errClosed   = errors.New("redispool: closed")
	errRestored = errors.New("redispool: leases are being put back after a break")
)

// A Store is one process's link to the shared limits. Set it as a pool's
// Config.Shared. It is safe for concurrent use.
type Store struct {
	client  redis.UniversalClient
	cfg     Config
	prefix  string // of every key
	process string

	due     chan struct{} // there is something to sync
	stop    context.CancelFunc
	workers sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	epoch     string
	processes int
	last      pool.Claim
	crowded   bool // whether its scopes have few slots to spare
	serial    uint64
	leases    map[*lease]struct{}
	ended     []*lease
	alone     *alone // nil while sharing
	watchers  map[*watcher]struct{}
}

type watcher struct {
	room   func()
	health func(error)
}

// New returns a Store that keeps its keys under a namespace. It does not wait
// for Redis, and never closes the client.
func New(client redis.UniversalClient, namespace string, cfg Config) (*Store, error) {
	switch {
	case client == nil:
		return nil, errors.New("redispool: the client is nil")
	case namespace == "" || strings.ContainsAny(namespace, "{}"):
		return nil, errors.New("redispool: the namespace must not be empty or hold a brace")
	case cfg.Processes < 0:
		return nil, fmt.Errorf("redispool: Processes must not be negative: %d", cfg.Processes)
	case min(cfg.Timeout, cfg.Margin) < 0:
		return nil, fmt.Errorf("redispool: Timeout and Margin must not be negative: %v, %v", cfg.Timeout, cfg.Margin)
	}
	cfg.Timeout = cmp.Or(cfg.Timeout, defaultTimeout)
	cfg.Margin = cmp.Or(cfg.Margin, defaultMargin)
	cfg.LeaseTime = cmp.Or(cfg.LeaseTime, max(defaultLeaseTime, defaultLeaseTimeouts*cfg.Timeout))
	if cfg.LeaseTime < minLeaseTimeouts*cfg.Timeout {
		return nil, fmt.Errorf("redispool: LeaseTime must be at least twice the Timeout of %v, not %v", cfg.Timeout, cfg.LeaseTime)
	}
	ctx, stop := context.WithCancel(context.Background())
	s := &Store{
		client:    client,
		cfg:       cfg,
		prefix:    "llmpace:v1:{" + namespace + "}:",
		process:   rand.Text()[:processIDSize],
		processes: max(1, cfg.Processes),
		due:       make(chan struct{}, 1),
		stop:      stop,
		leases:    map[*lease]struct{}{},
		watchers:  map[*watcher]struct{}{},
	}
	s.workers.Go(func() { s.keepInSync(ctx) })
	s.workers.Go(func() { s.listen(ctx) })
	return s, nil
}

// Close settles the calls that have ended, and leaves the fleet. Call it once
// the pool's calls are over: the slots of any that are not come back only after
// the LeaseTime.
func (s *Store) Close() error {
	s.mu.Lock()
	first := !s.closed
	s.closed = true
	s.mu.Unlock()
	s.stop()
	s.workers.Wait()
	if !first {
		return nil
	}
	defer s.notify(func(w *watcher) { w.room() })
	if o := s.sync(false); o.err != nil {
		return &UnavailableError{o.err}
	}
	return nil
}

// Watch implements [pool.Shared].
func (s *Store) Watch(room func(), health func(error)) (stop func()) {
	w := &watcher{room, health}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers[w] = struct{}{}
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watchers, w)
	}
}

func (s *Store) notify(tell func(*watcher)) {
	s.mu.Lock()
	watchers := make([]*watcher, 0, len(s.watchers))
	for w := range s.watchers {
		watchers = append(watchers, w)
	}
	s.mu.Unlock()
	for _, w := range watchers {
		tell(w)
	}
}

func (s *Store) channel() string { return s.prefix + "room:" }

// listen passes on the news that a slot is free. The client reconnects by itself.
func (s *Store) listen(ctx context.Context) {
	sub := s.client.Subscribe(ctx, s.channel()+s.process)
	defer context.AfterFunc(ctx, func() { _ = sub.Close() })()
	for range sub.Channel() {
		s.notify(func(w *watcher) { w.room() })
	}
}

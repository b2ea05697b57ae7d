// Package redispool makes a pool's configured limits hold across processes.
//
// Give every process the same limits and a [Store] on the same Redis and
// namespace. They then share the totals, each endpoint's limits, refunds of
// tokens, and the hold after a 429. Each still learns a provider's own limits
// for itself.
//
// Redis may forget anything, and run any script twice. So each process keeps a
// book of what it has sent and last heard. While Redis is away it sends within a
// share of the caps. When Redis is back, or finds that it has lost data, it calls
// the roll: it grants nothing until every process has put back what it knows.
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
	"github.com/llmpace/llmpace/pool/internal/caps"
	"github.com/llmpace/llmpace/pool/redispool/internal/book"
	"github.com/llmpace/llmpace/pool/redispool/internal/clock"
	"github.com/llmpace/llmpace/pool/redispool/internal/script"
)

const (
	defaultTimeout   = 500 * time.Millisecond // far above a round trip, and short for a call to wait
	defaultMargin    = 25 * time.Millisecond  // see Config.Margin for what it costs
	defaultLeaseTime = 10 * time.Second       // outlasts a pause of a live process

	// A lease must outlast a renewal that takes a whole Timeout, and by default several.
	minLeaseTimeouts     = 2
	defaultLeaseTimeouts = 4

	processIDSize = 12 // characters of base32: 60 bits, so that no two in a fleet collide

	// processMark begins the id of a process that answers roll calls. The first release's ids have no small letters.
	processMark = "r"
)

// A Config tunes a [Store]. The zero value is a good one.
type Config struct {
	// FailClosed makes calls fail with an [*UnavailableError] while Redis is
	// away. By default, each process carries on with its share of the caps.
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

var errClosed = errors.New("redispool: closed")

// A Store is one process's link to the shared limits. Set it as a pool's
// Config.Shared. It is safe for concurrent use.
type Store struct {
	client  redis.UniversalClient
	cfg     Config
	rules   script.Rules
	prefix  string // of every key
	process string

	beatDue, endsDue chan struct{}
	stop             context.CancelFunc
	stopped          chan struct{}
	watchers         watchers

	mu         sync.Mutex
	closed     bool
	clock      *clock.Clock
	began      time.Time
	serial     uint64
	subscribed bool

	// Its calls.
	books      map[string]*book.Book
	leases     map[*lease]struct{}
	ended      []*lease             // until Redis has confirmed them
	late       []*lateCall          // likewise
	holds      map[string]time.Time // of lanes, yet to be told
	renewing   bool                 // a beat is on its way
	wantsUntil time.Time            // a call is waiting for what an end may free

	// The fleet, as last heard.
	heardAt clock.Instant
	count   int64    // of this process's scripts
	peers   []string // in order, with this process and without the first release
	size    int
	mixed   bool

	mode  mode
	term  int         // counts the changes of mode
	cause error       // of the break that was announced
	split *book.Split // nil while sharing

	// The way back.
	brokeAt time.Time
	breaks  int // since Redis last answered a claim
	roll    rollCall
	unread  []*book.Book // used alone, and without a reading since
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
		client:  client,
		cfg:     cfg,
		prefix:  "llmpace:v1:{" + namespace + "}:",
		process: processMark + rand.Text()[:processIDSize],
		beatDue: make(chan struct{}, 1),
		endsDue: make(chan struct{}, 1),
		stop:    stop,
		stopped: make(chan struct{}),
		clock:   clock.New(),
		began:   time.Now(),
		books:   map[string]*book.Book{},
		leases:  map[*lease]struct{}{},
	}
	s.rules = script.Rules{
		Channel:     s.prefix + "room:",
		Mark:        processMark,
		Lease:       clock.Millis(cfg.LeaseTime),
		Grace:       clock.Millis(s.grace()),
		Silence:     clock.Millis(silence),
		Margin:      clock.Millis(cfg.Margin),
		MostAhead:   clock.Millis(script.MostAhead),
		CatchUp:     clock.Millis(script.CatchUp),
		CeilingTime: clock.Millis(script.CeilingTime),
		MostDebt:    caps.MostDebt,
		RPMPeriod:   clock.Millis(caps.RPMPeriod),
	}
	s.rules.Gather = s.rules.Grace
	if !cfg.FailClosed { // or no process has a share to stop using
		s.rules.Gather = max(s.rules.Grace, s.rules.Lease)
	}
	go func() {
		defer close(s.stopped)
		var listener sync.WaitGroup
		listener.Go(func() { s.listen(ctx) })
		s.keepInSync(ctx)
		listener.Wait()
	}()
	return s, nil
}

// Close settles the calls that have ended, and leaves the fleet. It takes the
// Timeout at most. Call it once the pool's calls are over: the slots of any that
// are not come back only after the LeaseTime.
func (s *Store) Close() error {
	giveUp := time.Now().Add(s.cfg.Timeout)
	s.mu.Lock()
	if s.closed {
		s.mu.Unlock()
		return nil
	}
	s.closed = true
	x := s.newLeaveLocked()
	s.mu.Unlock()
	s.stop()

	s.start(x)
	o, _ := x.wait(nil)
	// The client may be stuck in a dial, which nothing interrupts.
	await(context.Background(), s.stopped, time.Until(giveUp))
	s.watchers.tell(roomFreed)
	if o.Late {
		o.err = errLate
	}
	if o.err != nil {
		return &UnavailableError{o.err}
	}
	return nil
}

// Watch implements [pool.Shared].
func (s *Store) Watch(room func(), health func(error)) (stop func()) {
	return s.watchers.add(&watcher{room, health})
}

package pool

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/llmpace/llmpace/pool/internal/route"
	"github.com/llmpace/llmpace/retry"
)

// A world is a pool under random use, beside a plain record of what it let through.
type world struct {
	t    *rapid.T
	pool *Pool
	wg   sync.WaitGroup

	mu       sync.Mutex
	cfg      Config
	running  []*running
	sends    []time.Time
	cancels  []context.CancelFunc
	spent    float64 // tokens not yet refilled, under TotalTPM
	spentAt  time.Time
	overflow float64 // of a refund, since the last check
	faults   []string
}

type running struct {
	endpoint string
	cost     int
	end      chan ended
}

type ended struct {
	used int
	err  error
}

const worldTPM = 6000

func drawConfig(t *rapid.T) Config {
	cfg := Config{
		ConcurrencyLimit:      rapid.IntRange(0, 3).Draw(t, "limit"),
		TotalConcurrencyLimit: rapid.IntRange(0, 5).Draw(t, "total"),
		RPM:                   rapid.SampledFrom([]int{0, 5}).Draw(t, "rpm"),
		Routing:               Routing(rapid.SampledFrom(route.PolicyNames()).Draw(t, "routing")),
		Adaptive:              rapid.SampledFrom([]Controller{Auto, Fixed, AIMD, ErrorWindow, QPS}).Draw(t, "adaptive"),
		MaxQueueLength:        rapid.SampledFrom([]int{0, 0, 4}).Draw(t, "length"),
		TotalMaxQPS:           3,
		TotalTPM:              worldTPM,
	}
	for _, name := range rapid.SliceOfNDistinct(rapid.SampledFrom([]string{"a", "b", "c"}), 0, 3, rapid.ID).Draw(t, "endpoints") {
		cfg.Endpoints = append(cfg.Endpoints, Endpoint{Name: name, BaseURL: "https://" + name, APIKey: name})
	}
	return cfg
}

func (w *world) spend(n int) {
	spent := max(0, w.spent-time.Since(w.spentAt).Minutes()*worldTPM) + float64(n)
	w.spent, w.overflow, w.spentAt = max(0, spent), w.overflow+max(0, -spent), time.Now()
}

// admitted checks the caps at the moment that a call gets through.
func (w *world) admitted(r *running) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running, w.sends = append(w.running, r), append(w.sends, time.Now())
	here := len(slices.DeleteFunc(slices.Clone(w.running), func(o *running) bool { return o.endpoint != r.endpoint }))
	w.spend(r.cost)
	for fault, broken := range map[string]bool{
		"total concurrency": w.cfg.TotalConcurrencyLimit > 0 && len(w.running) > w.cfg.TotalConcurrencyLimit,
		"concurrency":       w.cfg.ConcurrencyLimit > 0 && r.endpoint != "" && here > w.cfg.ConcurrencyLimit,
		"qps":               len(w.sends) > 3 && time.Since(w.sends[len(w.sends)-4]) < time.Second,
		"tpm":               w.spent > worldTPM+0.01,
	} {
		if broken {
			w.faults = append(w.faults, fault)
		}
	}
}

func (w *world) call() {
	ctx, cancel := context.WithCancel(WithPriority(context.Background(), Priority(rapid.IntRange(-1, 1).Draw(w.t, "priority"))))
	if d := rapid.IntRange(-6, 2).Draw(w.t, "patience"); d >= 0 {
		ctx = WithMaxQueueTime(ctx, time.Duration(d)*time.Second)
	}
	w.cancels = append(w.cancels, cancel)
	call := Call{Model: rapid.SampledFrom([]string{"x", "y"}).Draw(w.t, "model"), Cost: Cost{Input: rapid.SampledFrom([]int{1, 1, 500, 5000}).Draw(w.t, "cost")}}
	w.wg.Go(func() {
		_ = w.pool.Do(ctx, call, func(_ context.Context, e Endpoint) (reply Reply, err error) {
			r := &running{e.Name, call.Cost.Input, make(chan ended)}
			w.admitted(r)
			end := <-r.end
			reply.Usage.Input = end.used
			return reply, end.err
		})
	})
}

var endings = []error{
	nil, nil, nil, io.EOF,
	&retry.StatusError{Status: 400},
	&retry.StatusError{Status: 401},
	&retry.StatusError{Status: 402},
	&retry.StatusError{Status: 403},
	&retry.StatusError{Status: 429},
	&retry.StatusError{Status: 429, Header: http.Header{"Retry-After": {"3"}}},
	&retry.StatusError{Status: 503},
}

func (w *world) end(i int, err error) {
	w.mu.Lock()
	r := w.running[i]
	w.running = slices.Delete(w.running, i, i+1)
	used := (r.cost + 1) / 2
	if err == nil {
		w.spend(used - r.cost)
	} else if _, refused := err.(*retry.StatusError); refused { //nolint:errorlint // From endings.
		w.spend(-r.cost)
	}
	w.mu.Unlock()
	r.end <- ended{used, err}
}

// check compares the pool's books with the world's, and looks for a waiter with room.
func (w *world) check() {
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	require.Empty(w.t, w.faults, "caps exceeded")
	p := w.pool
	now := p.lock()
	defer p.unlock(now)
	require.Equal(w.t, len(w.running), p.lanes.Total().InFlight())
	w.spend(0)
	// A refund counts for more if it comes just after an admission than just before.
	spent := p.lanes.Total().Refill(now).Minutes() * worldTPM
	require.InDelta(w.t, w.spent-w.overflow/2, spent, w.overflow/2+0.01, "tokens")
	w.spent, w.overflow = spent, 0
	require.NoError(w.t, p.sched.Audit(now))
}

func (w *world) inFlight() int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return len(w.running)
}

func (w *world) step() {
	switch n := rapid.IntRange(0, 99).Draw(w.t, "step"); {
	case n < 40:
		w.call()
	case n < 65 && w.inFlight() > 0:
		w.end(rapid.IntRange(0, w.inFlight()-1).Draw(w.t, "which"), rapid.SampledFrom(endings).Draw(w.t, "how"))
	case n < 90:
		time.Sleep(time.Duration(rapid.SampledFrom([]int{100, 400, 1000, 5000, 70_000}).Draw(w.t, "sleep"))*time.Millisecond + 7*time.Microsecond) // never just as a wait ends
	case n < 95 && len(w.cancels) > 0:
		rapid.SampledFrom(w.cancels).Draw(w.t, "cancel")()
	case n < 99:
		cfg := drawConfig(w.t)
		w.mu.Lock()
		// Calls at an endpoint that is removed do not count if it is added again.
		for _, r := range w.running {
			if !slices.ContainsFunc(cfg.Endpoints, func(e Endpoint) bool { return e.Name == r.endpoint }) {
				r.endpoint = ""
			}
		}
		w.cfg = cfg
		w.mu.Unlock()
		_ = w.pool.Reconfigure(cfg)
	default:
		_ = w.pool.Close()
	}
}

func TestNoInterleavingBreaksACapLosesASlotOrStrandsAWaiter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			w := &world{t: t, cfg: drawConfig(t), spentAt: time.Now()}
			var err error
			w.pool, err = New(w.cfg)
			require.NoError(t, err)
			defer func() {
				_ = w.pool.Close()
				for synctest.Wait(); w.inFlight() > 0; synctest.Wait() {
					w.end(0, nil)
				}
			}()
			for range 150 {
				w.step()
				w.check()
			}
			// Left alone with a provider that works, every call ends.
			for i := 0; w.pool.Stats().Queued+w.inFlight() > 0; i++ {
				require.Less(t, i, 5000, fmt.Sprintf("stuck: %+v", w.pool.Stats()))
				if w.inFlight() > 0 {
					w.end(0, nil)
				} else {
					time.Sleep(5 * time.Second)
				}
				w.check()
			}
			w.wg.Wait()
		})
	})
}

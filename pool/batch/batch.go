// Package batch runs a long sequence of items through a pool. It starts them as
// fast as the pool takes them, so there is no number of workers to choose, and
// its memory does not grow with the length of the sequence. When the providers
// slow down, so does the run; when they are gone, it stops early and leaves the
// rest for another time.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync/atomic"
	"time"

	"github.com/llmpace/llmpace/pool"
)

const (
	// By default only a run in which next to nothing succeeds is stopped, and on
	// enough items that a short streak of bad ones does not do it.
	defaultStopErrorRate = 0.95
	defaultStopWindow    = 100

	// defaultMaxItems is above most pools' concurrency, so that it bounds the memory
	// and not the pace.
	defaultMaxItems = 4096

	progressEvery = time.Second // as Config.OnProgress promises
)

// A Config tunes a [Run]. The zero value is a good one.
type Config struct {
	// Total is the number of items, if known. It is needed only for
	// [Progress.TimeLeft] and [Report.NotStarted].
	Total int

	// The run stops early when over StopErrorRate of the last StopWindow items
	// have failed: 0.95 and 100 by default. A rate of 1 turns that off.
	StopErrorRate float64
	StopWindow    int

	// MaxItems bounds the items under way, and so the memory: 4096 by default.
	MaxItems int

	// OnProgress is called every second and at the end, in the goroutine that
	// ranges over the results.
	OnProgress func(Progress)
}

// A Result is what came of one item.
type Result[In, Out any] struct {
	Index int // in the sequence, from 0
	Item  In
	Value Out
	Err   error
}

// A Run is one pass over a sequence of items.
type Run[In, Out any] struct {
	pool  *pool.Pool
	cfg   Config
	items iter.Seq[In]
	f     func(context.Context, In) (Out, error)

	begun  atomic.Bool
	feeder feeder
	score  score
}

// New returns a Run that calls f for each item, from many goroutines at once.
// Nothing starts until [Run.Results] is ranged over.
//
// f must call p with the context that it is given. Those calls have low priority
// and no bound on their time in the queue, unless the run's context sets these.
func New[In, Out any](p *pool.Pool, items iter.Seq[In], f func(context.Context, In) (Out, error), cfg Config) (*Run[In, Out], error) {
	switch {
	case p == nil || items == nil || f == nil:
		return nil, errors.New("batch: the pool, the items and the function must not be nil")
	case !(cfg.StopErrorRate >= 0 && cfg.StopErrorRate <= 1):
		return nil, fmt.Errorf("batch: StopErrorRate must lie between 0 and 1, not %v", cfg.StopErrorRate)
	case min(cfg.Total, cfg.StopWindow, cfg.MaxItems) < 0:
		return nil, fmt.Errorf("batch: Total, StopWindow and MaxItems must not be negative: %d, %d, %d", cfg.Total, cfg.StopWindow, cfg.MaxItems)
	}
	cfg.StopErrorRate = cmp.Or(cfg.StopErrorRate, defaultStopErrorRate)
	cfg.StopWindow = cmp.Or(cfg.StopWindow, defaultStopWindow)
	r := &Run[In, Out]{pool: p, cfg: cfg, items: items, f: f, score: score{cfg: cfg}}
	r.feeder.init(cmp.Or(cfg.MaxItems, defaultMaxItems))
	return r, nil
}

// An ending is a result with what only the run needs to know of it.
type ending[In, Out any] struct {
	Result[In, Out]
	task *task
}

// Results runs the items, and yields the result of each as it ends. An item that
// the run stopped short of, or cancelled, has none. Afterwards, check [Run.Err].
//
// Ending ctx or leaving the loop cancels the calls in flight; [Run.Stop] lets
// them finish. Either way, the loop waits for the sequence of items to return.
// Only the first loop over a Run yields anything.
func (r *Run[In, Out]) Results(ctx context.Context) iter.Seq[Result[In, Out]] {
	return func(yield func(Result[In, Out]) bool) {
		if r.begun.Swap(true) {
			return
		}
		ctx, cancel := context.WithCancel(ctx)
		endings := make(chan ending[In, Out])
		r.score.begin(r.pool.Stats())
		go r.feed(ctx, endings)
		defer func() {
			cancel()
			for e := range endings {
				r.feeder.leave(e.task)
			}
			r.tick()
		}()
		// Not a Ticker: selecting on one that is already due can crash a
		// synctest under the race detector (go.dev/issue/78156).
		due := make(chan struct{}, 1)
		timer := time.AfterFunc(progressEvery, func() { due <- struct{}{} })
		defer timer.Stop()
		for {
			select {
			case <-due:
				timer.Reset(progressEvery)
				r.tick()
			case e, more := <-endings:
				if !more {
					r.feeder.end()
					return
				}
				if r.take(ctx, e.task, e.Err) && !yield(e.Result) {
					r.Stop()
					return
				}
			}
		}
	}
}

func (r *Run[In, Out]) feed(ctx context.Context, endings chan<- ending[In, Out]) {
	defer close(endings)
	defer context.AfterFunc(ctx, func() { r.feeder.stop(context.Cause(ctx)) })()
	defer r.feeder.running.Wait()
	defer func() {
		if v := recover(); v != nil {
			r.feeder.stop(fmt.Errorf("batch: reading the items: %w", newPanicError(v)))
		}
	}()
	index := 0
	for item := range r.items {
		t := r.feeder.start(ctx)
		if t == nil {
			return
		}
		e := ending[In, Out]{Result[In, Out]{Index: index, Item: item, Err: errExited}, t}
		r.feeder.running.Go(func() {
			defer func() {
				if v := recover(); v != nil {
					e.Err = newPanicError(v)
				}
				endings <- e
			}()
			e.Value, e.Err = r.f(t.ctx, item)
		})
		index++
	}
}

// take counts an item that has ended, and reports whether it has a result.
func (r *Run[In, Out]) take(ctx context.Context, t *task, err error) bool {
	e, unavailable := errors.AsType[*pool.UnavailableError](err)
	switch {
	case err != nil && ctx.Err() != nil:
		r.feeder.stop(context.Cause(ctx))
	case errors.Is(err, pool.ErrClosed):
		r.feeder.stop(pool.ErrClosed)
	case unavailable && allBenched(r.pool.Stats()):
		r.feeder.stop(&EarlyStopError{Err: e})
	}
	u := r.feeder.leave(t)
	counts := err == nil || !u.withdrawn && !errors.Is(err, ctx.Err())
	if stop := r.score.add(u, err, counts); stop != nil {
		r.feeder.stop(stop)
	}
	if r.score.sampleDue() {
		r.score.sample(r.pool.Stats())
	}
	return counts
}

func allBenched(s pool.Stats) bool {
	for _, l := range s.Lanes {
		if l.Health != pool.Benched {
			return false
		}
	}
	return true
}

func (r *Run[In, Out]) tick() {
	progress := r.score.sample(r.pool.Stats())
	if r.cfg.OnProgress != nil {
		r.cfg.OnProgress(progress)
	}
}

// Stop starts no more items, and withdraws those that are only waiting. The rest
// finish, and their results are yielded. It may be called from any goroutine.
func (r *Run[In, Out]) Stop() { r.feeder.stop(ErrStopped) }

// Err returns why the run was cut short, or nil: an
// [*EarlyStopError], [ErrStopped], [pool.ErrClosed] or the context's error.
func (r *Run[In, Out]) Err() error { return r.feeder.cause() }

// Report sums up the run so far. It may be called from any goroutine.
func (r *Run[In, Out]) Report() Report { return r.score.report(r.Err()) }

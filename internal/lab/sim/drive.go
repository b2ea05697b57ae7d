package sim

import (
	"context"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// An Outcome is how a load went.
type Outcome struct {
	Elapsed time.Duration
	Scored  time.Duration // Elapsed, or the mean call's time where calls come by the clock
	Lost    int
}

// A driver makes the calls of a load, over some transports in turn.
type driver struct {
	Load
	transports []http.RoundTripper
	running    sync.WaitGroup
	lost       atomic.Int64
	waited     atomic.Int64 // by all calls together, in nanoseconds
}

// Drive makes the calls of l, in virtual or in real time. Those that ctx cuts short are lost.
func (l Load) Drive(ctx context.Context, seed uint64, transports ...http.RoundTripper) Outcome {
	d := &driver{Load: l, transports: transports}
	jobs, start := l.jobs(seed), time.Now()
	byClock := l.AtOnce > 0 || l.Arrivals > 0
	switch {
	case byClock:
		d.startByClock(ctx, jobs)
	case len(l.Shares) > 0:
		d.startEachModel(ctx, jobs)
	default:
		d.startBatch(ctx, jobs, l.Callers)
	}
	d.running.Wait()
	o := Outcome{Elapsed: time.Since(start), Lost: int(d.lost.Load())}
	o.Scored = o.Elapsed
	if byClock {
		o.Scored = time.Duration(d.waited.Load() / int64(l.Jobs))
	}
	return o
}

func (d *driver) do(ctx context.Context, caller int, j job) {
	start := time.Now()
	if !d.call(ctx, d.transports[caller%len(d.transports)], j) {
		d.lost.Add(1)
	}
	d.waited.Add(int64(time.Since(start)))
}

func (d *driver) startByClock(ctx context.Context, jobs []job) {
	start := time.Now()
	for i, j := range jobs {
		if wait := j.arrives - time.Since(start); wait > 0 {
			time.Sleep(wait)
		}
		d.running.Go(func() { d.do(ctx, i, j) })
	}
}

// startBatch has callers share out the jobs, a whole conversation at a time.
func (d *driver) startBatch(ctx context.Context, jobs []job, callers int) {
	conversations := make(chan []job, len(jobs))
	for turns := range slices.Chunk(jobs, max(1, d.Turns)) {
		conversations <- turns
	}
	close(conversations)
	for caller := range callers {
		d.running.Go(func() {
			for turns := range conversations {
				for _, j := range turns {
					d.do(ctx, caller, j)
				}
			}
		})
	}
}

func (d *driver) startEachModel(ctx context.Context, jobs []job) {
	left := sum(d.Shares)
	whole := left
	for model, share := range d.Shares {
		own := jobs[:int(math.Round(float64(len(jobs))*share/left))]
		jobs = jobs[len(own):]
		left -= share
		for i := range own {
			own[i].model = model
		}
		d.startBatch(ctx, own, int(math.Ceil(float64(d.Callers)*share/whole)))
	}
}

func sum(values []float64) (total float64) {
	for _, v := range values {
		total += v
	}
	return total
}

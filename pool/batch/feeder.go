package batch

import (
	"context"
	"sync"

	"github.com/llmpace/llmpace/internal/callopt"
	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// Items are kept ready beside those being sent, so that the pool never waits for
// one: leastWaiting, and one more for every sendingPerWaiting in flight, since a
// wide pool frees many slots at once.
const (
	leastWaiting      = 32
	sendingPerWaiting = 4
)

// A feeder starts an item whenever few are waiting for the pool. An item that
// backs off is waiting too, so a failing provider gets no more of them.
type feeder struct {
	running sync.WaitGroup
	most    int

	mu      sync.Mutex
	room    sync.Cond
	tasks   map[*task]struct{}
	sending int // tasks with an attempt in flight
	stopped error
	over    bool // the run has ended, so it is too late to stop it
}

// A task is an item under way.
type task struct {
	feeder *feeder
	ctx    context.Context
	cancel context.CancelFunc

	// Under the feeder's lock.
	usage
	attempts int  // in flight
	paid     bool // it has had an answer, which withdrawing it would waste
	failed   bool // its last call has ended badly, so it has a result
	left     bool
}

// usage is what a task's calls have come to.
type usage struct {
	retries, rateLimited int
	input, output        int
	last                 retry.Class
	withdrawn            bool
}

func (f *feeder) init(most int) {
	f.most = most
	f.room.L = &f.mu
	f.tasks = map[*task]struct{}{}
}

func (f *feeder) hasRoom() bool {
	waiting := len(f.tasks) - f.sending
	return len(f.tasks) < f.most && waiting < leastWaiting+f.sending/sendingPerWaiting
}

// start waits for room, and returns nil if the run has stopped.
func (f *feeder) start(ctx context.Context) *task {
	f.mu.Lock()
	defer f.mu.Unlock()
	for f.stopped == nil && !f.hasRoom() {
		f.room.Wait()
	}
	if f.stopped == nil {
		f.stopped = context.Cause(ctx)
	}
	if f.stopped != nil {
		return nil
	}
	t := &task{feeder: f}
	t.ctx, t.cancel = context.WithCancel(callopt.With(ctx, func(o *callopt.Options) {
		o.Observer = t
		if !o.HasPriority {
			o.Priority = int8(pool.Low)
		}
		if !o.HasMaxQueueTime {
			o.MaxQueueTime = -1 // no bound
			o.HasMaxQueueTime = true
		}
	}))
	f.tasks[t] = struct{}{}
	return t
}

// leave ends a task.
func (f *feeder) leave(t *task) usage {
	f.mu.Lock()
	defer f.mu.Unlock()
	t.cancel()
	t.left = true
	if t.attempts > 0 { // a body left open
		f.sending--
	}
	delete(f.tasks, t)
	f.room.Signal()
	return t.usage
}

func (f *feeder) stop(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.stopped == nil && !f.over {
		f.stopped = cause
		for t := range f.tasks {
			t.withdrawIfIdle()
		}
		f.room.Signal()
	}
}

func (f *feeder) end() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.over = true
}

func (f *feeder) cause() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.stopped
}

func (t *task) withdrawIfIdle() {
	if t.attempts == 0 && !t.paid && !t.failed {
		t.withdrawn = true
		t.cancel()
	}
}

// Sending implements callopt.Observer.
func (t *task) Sending(again bool) {
	f := t.feeder
	f.mu.Lock()
	defer f.mu.Unlock()
	t.attempts++
	if t.attempts == 1 && !t.left {
		f.sending++
		f.room.Signal()
	}
	if again {
		t.retries++
	}
}

// Ended implements callopt.Observer.
func (t *task) Ended(class retry.Class, u tokens.Usage, again bool) {
	f := t.feeder
	f.mu.Lock()
	defer f.mu.Unlock()
	t.attempts--
	if t.attempts == 0 && !t.left {
		f.sending--
	}
	if class == retry.RateLimited {
		t.rateLimited++
	}
	t.input += u.Input
	t.output += u.Output
	t.last = class
	t.paid = t.paid || class == retry.OK
	t.failed = class != retry.OK && !again
	if again && f.stopped != nil {
		t.withdrawIfIdle()
	}
}

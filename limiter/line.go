package limiter

import (
	"container/list"
	"context"
	"math"
	"sync"
	"time"
)

// Never is the wait for something that the passing of time will not bring.
const Never = time.Duration(math.MaxInt64)

// seconds rounds up, so that whoever sleeps for the result finds room.
func seconds(s float64) time.Duration {
	if ns := math.Ceil(s * float64(time.Second)); ns < float64(Never) {
		return time.Duration(ns)
	}
	return Never
}

// A meter is the arithmetic of one kind of limit, without locks or waiters.
type meter interface {
	// check returns an error if cost can never be admitted.
	check(cost int) error
	// delay returns how long it takes to admit this many calls, one after
	// another, if they cost this much together.
	delay(now time.Time, calls, cost int) time.Duration
	take(now time.Time, cost int)
}

// A line is the queue in front of a meter. Its mutex guards the meter too.
type line struct {
	mu      sync.Mutex
	meter   meter
	waiters list.List // of *waiter
	cost    int       // of all waiters
	timer   *time.Timer
}

type waiter struct {
	cost int
	done chan error // receives nil once charged
}

// try charges cost if it fits now and nobody waits, or else returns the wait.
func (l *line) try(cost int) (time.Duration, error) {
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.tryLocked(now, cost)
}

func (l *line) tryLocked(now time.Time, cost int) (time.Duration, error) {
	if err := l.meter.check(cost); err != nil {
		return 0, err
	}
	l.serveLocked(now) // the timer may be late
	if d := l.delayLocked(now, cost); d > 0 {
		return d, nil
	}
	l.meter.take(now, cost)
	return 0, nil
}

func (l *line) delayLocked(now time.Time, cost int) time.Duration {
	return l.meter.delay(now, l.waiters.Len()+1, l.cost+cost)
}

func (l *line) delayAt(now time.Time, cost int) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.meter.check(cost) != nil {
		return Never
	}
	return l.delayLocked(now, cost)
}

func (l *line) takeAt(now time.Time, cost int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.meter.take(now, cost)
	l.serveLocked(now)
}

// change applies f to the meter and serves whoever then fits.
func (l *line) change(f func(now time.Time)) {
	now := time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	f(now)
	for e := l.waiters.Front(); e != nil; {
		next := e.Next()
		if err := l.meter.check(e.Value.(*waiter).cost); err != nil {
			l.removeLocked(e).done <- err
		}
		e = next
	}
	l.serveLocked(now)
}

// wait blocks until cost is charged or ctx ends.
func (l *line) wait(ctx context.Context, cost int) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	now := time.Now()
	l.mu.Lock()
	d, err := l.tryLocked(now, cost)
	if deadline, ok := ctx.Deadline(); ok && d > 0 && d != Never && d > deadline.Sub(now) {
		err = &DeadlineError{Wait: d}
	}
	if err != nil || d == 0 {
		l.mu.Unlock()
		return err
	}
	w := &waiter{cost: cost, done: make(chan error, 1)}
	e := l.waiters.PushBack(w)
	l.cost += cost
	l.serveLocked(now)
	l.mu.Unlock()

	select {
	case err := <-w.done:
		return err
	case <-ctx.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case err := <-w.done:
		// The grant won the race. Reporting it is exact; undoing it is not,
		// for a window or a pacer.
		return err
	default:
	}
	l.removeLocked(e)
	l.serveLocked(time.Now())
	return ctx.Err()
}

func (l *line) removeLocked(e *list.Element) *waiter {
	w := l.waiters.Remove(e).(*waiter)
	l.cost -= w.cost
	if l.waiters.Len() == 0 && l.timer != nil {
		l.timer.Stop()
	}
	return w
}

// serveLocked admits waiters from the front, and stops at the first that does
// not fit even if a later one would: passing it could starve it.
func (l *line) serveLocked(now time.Time) {
	for e := l.waiters.Front(); e != nil; e = l.waiters.Front() {
		cost := e.Value.(*waiter).cost
		if d := l.meter.delay(now, 1, cost); d > 0 {
			l.wakeInLocked(d)
			return
		}
		l.meter.take(now, cost)
		l.removeLocked(e).done <- nil
	}
}

func (l *line) wakeInLocked(d time.Duration) {
	switch {
	case d == Never:
	case l.timer != nil:
		l.timer.Reset(d)
	default:
		l.timer = time.AfterFunc(d, func() {
			l.mu.Lock()
			defer l.mu.Unlock()
			l.serveLocked(time.Now())
		})
	}
}

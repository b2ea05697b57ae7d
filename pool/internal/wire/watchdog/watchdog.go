// Package watchdog ends an attempt whose provider is silent for too long.
package watchdog

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// Default is what openai-go and anthropic-sdk-go allow a silent server.
	Default = 10 * time.Minute

	// The answer may only be slow, so the next attempt gets twice as long. With
	// MostSilences of them, a call ends when one through those SDKs would.
	MostSilences = 2

	// A deadline within nearDeadline is the caller's own word on how long a call may take.
	nearDeadline = time.Hour
)

// A stallError reports a provider that has been silent for too long.
type stallError struct {
	setting string
	after   time.Duration
}

func (e *stallError) Error() string {
	return fmt.Sprintf("pool: the provider sent nothing for %v (%s)", e.after, e.setting)
}

func (e *stallError) Timeout() bool        { return true }
func (e *stallError) Is(target error) bool { return target == context.DeadlineExceeded }

// Timeouts are as the user has set them. Zero is the default.
type Timeouts struct{ FirstToken, Idle time.Duration }

// A Watchdog watches one attempt. Its timer runs only while somebody waits for the
// provider. The zero value watches nothing.
type Watchdog struct {
	first, idle time.Duration // 0 for no bound
	firstIsSet  bool          // by the user
	cancel      context.CancelCauseFunc

	mu      sync.Mutex
	timer   *time.Timer
	due     stallError // what the timer is set for
	firstAt time.Time  // when the first content is due, while other parts are timed too
	body    io.Closer  // for a transport that does not heed its context
	stall   *stallError
}

// Start returns the context for an attempt, whose first content is awaited from now.
// Silences counts the earlier attempts of its call that ended ByDefault.
func (w *Watchdog) Start(ctx context.Context, t Timeouts, silences int) context.Context {
	w.first = t.FirstToken
	w.idle = t.Idle
	w.firstIsSet = w.first > 0
	if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) > nearDeadline {
		w.first = cmp.Or(w.first, Default<<silences)
		w.idle = cmp.Or(w.idle, Default)
	}
	if w.first == 0 && w.idle == 0 {
		return ctx
	}
	ctx, w.cancel = context.WithCancelCause(ctx)
	w.awaitFirst()
	return ctx
}

// setLocked has the timer report a stall after some time, or never if that is 0.
func (w *Watchdog) setLocked(wait time.Duration, due stallError) {
	w.due = due
	switch {
	case wait > 0 && w.timer == nil:
		w.timer = time.AfterFunc(wait, w.bark)
	case wait > 0:
		w.timer.Reset(wait)
	case w.timer != nil:
		w.timer.Stop()
	}
}

func (w *Watchdog) bark() {
	w.mu.Lock()
	if w.due.after == 0 || w.stall != nil { // it was stopped a moment too late
		w.mu.Unlock()
		return
	}
	stall, body := new(w.due), w.body
	w.stall = stall
	w.mu.Unlock()
	w.cancel(stall)
	if body != nil {
		_ = body.Close()
	}
}

func (w *Watchdog) firstStall() stallError { return stallError{"FirstTokenTimeout", w.first} }
func (w *Watchdog) idleStall() stallError  { return stallError{"IdleTimeout", w.idle} }

func (w *Watchdog) awaitFirst() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.setLocked(w.first, w.firstStall())
	if !w.firstIsSet && w.idle < w.first {
		w.firstAt = time.Now().Add(w.first)
	}
}

// uploaded takes in that more of the request has been sent, so the wait is only beginning.
func (w *Watchdog) uploaded() {
	w.mu.Lock()
	waiting := w.body == nil && w.due.after > 0
	w.mu.Unlock()
	if waiting {
		w.awaitFirst()
	}
}

// Guard takes in the body of the reply.
func (w *Watchdog) Guard(body io.Closer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.body = body
}

// AwaitContent takes in a part of a stream that is no content yet. A model may think
// for longer than it pauses, so a FirstTokenTimeout that is set rules alone till then.
func (w *Watchdog) AwaitContent() {
	if w.firstIsSet || w.idle == 0 || w.first > 0 && w.idle >= w.first {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if left := time.Until(w.firstAt); w.first > 0 && left < w.idle {
		w.setLocked(max(left, time.Nanosecond), w.firstStall())
	} else {
		w.setLocked(w.idle, w.idleStall())
	}
}

// AwaitPart times the wait for the next part of the body.
func (w *Watchdog) AwaitPart() {
	if w.cancel != nil {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.setLocked(w.idle, w.idleStall())
	}
}

// Rest ends a wait. If that ended in an error because of a stall, it returns the stall.
func (w *Watchdog) Rest(err error) error {
	if w.cancel == nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.due.after > 0 {
		w.setLocked(0, stallError{})
	}
	if w.stall != nil && err != nil {
		return w.stall
	}
	return err
}

// ByDefault reports whether err is a stall under the default FirstTokenTimeout.
func (w *Watchdog) ByDefault(err error) bool {
	stall, ok := err.(*stallError) //nolint:errorlint // Rest returns it bare.
	return ok && !w.firstIsSet && *stall == w.firstStall()
}

// Stop ends the attempt's context.
func (w *Watchdog) Stop() {
	if w.cancel != nil {
		_ = w.Rest(nil)
		w.cancel(nil)
	}
}

// Upload returns a request's body whose progress puts off the wait for the reply.
func (w *Watchdog) Upload(body io.ReadCloser) io.ReadCloser { return upload{body, w} }

type upload struct {
	io.ReadCloser
	watchdog *Watchdog
}

func (u upload) Read(b []byte) (int, error) {
	n, err := u.ReadCloser.Read(b)
	u.watchdog.uploaded()
	return n, err
}

// Package watchdog ends an attempt whose provider is silent for too long.
package watchdog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/llmpace/llmpace/pool/internal/explain"
)

const (
	// defaultSilence is what openai-go and anthropic-sdk-go allow a silent server.
	defaultSilence = 10 * time.Minute

	// MostSilences is the attempts of a call that the defaults may end. The answer may only
	// be slow, so the second gets twice as long. A call then ends when one through those SDKs would.
	MostSilences = 2

	// defaultThought is how long keep-alives can put off the content. It is the longest that
	// a provider is known to keep a call waiting so.
	defaultThought = 30 * time.Minute

	// A deadline within nearDeadline is the caller's own word on how long a call may take.
	nearDeadline = time.Hour
)

// A stallError reports a provider that has been silent for too long.
type stallError struct {
	after     time.Duration
	idle      bool // it is the wait for a later part
	byDefault bool
}

func (e *stallError) what() string {
	if e.idle {
		return fmt.Sprintf("the provider sent nothing more for %v (IdleTimeout)", e.after)
	}
	return fmt.Sprintf("the provider sent no answer for %v (FirstTokenTimeout)", e.after)
}

func (e *stallError) Error() string { return "pool: " + e.what() }
func (e *stallError) Timeout() bool { return true }
func (e *stallError) Unwrap() error { return &explain.Timeout{What: e.what()} }

// ByDefault reports whether err is a stall under a default time-out.
func ByDefault(err error) bool {
	stall, ok := err.(*stallError) //nolint:errorlint // Rest returns it bare.
	return ok && stall.byDefault
}

// Timeouts are as the user has set them. Zero is the default.
type Timeouts struct{ FirstToken, Idle time.Duration }

// A Watchdog watches one attempt. Its timer runs only while somebody waits for the
// provider. The zero value watches nothing.
type Watchdog struct {
	set     Timeouts
	silence time.Duration // the default for each; 0 if there is none
	parent  context.Context
	cancel  context.CancelCauseFunc

	mu        sync.Mutex
	timer     *time.Timer
	due       stallError // what the timer is set for
	contentBy time.Time  // by default, whatever keep-alives come
	body      io.Closer  // for a transport that does not heed its context
	stall     *stallError
}

// Start returns the context for an attempt, whose first content is awaited from now.
// Silences counts the earlier attempts of its call that ended ByDefault.
func (w *Watchdog) Start(ctx context.Context, t Timeouts, silences int) context.Context {
	w.set = t
	w.parent = ctx
	if deadline, ok := ctx.Deadline(); !ok || time.Until(deadline) > nearDeadline {
		w.silence = defaultSilence << silences
	} else if t == (Timeouts{}) {
		return ctx
	}
	ctx, w.cancel = context.WithCancelCause(ctx)
	w.await(w.first())
	return ctx
}

func (w *Watchdog) first() stallError {
	return stallError{after: cmp.Or(w.set.FirstToken, w.silence), byDefault: w.set.FirstToken == 0}
}

func (w *Watchdog) idle() stallError {
	return stallError{after: cmp.Or(w.set.Idle, w.silence), idle: true, byDefault: w.set.Idle == 0}
}

func (w *Watchdog) await(due stallError) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.setLocked(due.after, due)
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

// uploaded takes in that more of the request has been sent, so the wait is only beginning.
func (w *Watchdog) uploaded() {
	w.mu.Lock()
	waiting := w.body == nil && w.due.after > 0
	w.mu.Unlock()
	if waiting {
		w.await(w.first())
	}
}

// Guard takes in the body of the reply.
func (w *Watchdog) Guard(body io.Closer) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.body = body
}

// AwaitContent takes in a part of the body that is no content yet. A model may think for
// longer than it pauses, so in a stream a FirstTokenTimeout that is set rules alone till then.
func (w *Watchdog) AwaitContent(stream bool) {
	if w.cancel == nil || stream && w.set.FirstToken > 0 {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.contentBy.IsZero() {
		w.contentBy = time.Now().Add(defaultThought)
	}
	if idle, left := w.idle(), time.Until(w.contentBy); w.silence == 0 || idle.after < left {
		w.setLocked(idle.after, idle)
	} else {
		w.setLocked(max(left, time.Nanosecond), stallError{after: defaultThought, byDefault: true})
	}
}

// AwaitPart times the wait for the next part of the body.
func (w *Watchdog) AwaitPart() {
	if w.cancel != nil {
		w.await(w.idle())
	}
}

// Rest ends a wait. If that ended in an error because of a stall, it returns the stall.
func (w *Watchdog) Rest(err error) error {
	err = w.named(err)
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

// named returns the pool's own time-out in place of the bare error that some transports give for it.
func (w *Watchdog) named(err error) error {
	if w.parent != nil && errors.Is(err, context.DeadlineExceeded) {
		if own, ok := errors.AsType[*explain.Timeout](context.Cause(w.parent)); ok {
			return own
		}
	}
	return err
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

package wire

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/llmpace/llmpace/pool/internal/wire/watchdog"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A Holder keeps something for as long as a body lasts.
type Holder interface {
	// BodyEnded is called once: at the body's end, on Close, on a read error,
	// or when the attempt's context ends.
	BodyEnded(End)
}

// An End is how a reply that began well came to its end.
type End struct {
	Usage    tokens.Usage
	HasUsage bool
	Unbilled bool    // the provider did no work
	Failure  *Result // how the provider spoiled the reply, or nil

	Interrupted bool // the caller left with more to come
}

// A body is a reply's body as the caller gets it. That of a success reads its
// usage on the way, and tells its holder when it ends.
type body struct {
	preview
	cancel   context.CancelFunc // ends the attempt's time-out; may be nil
	watchdog watchdog.Watchdog
	closing  sync.Once

	mu       sync.Mutex
	holder   Holder          // nil once told
	caller   context.Context // without the attempt's time-out
	unhook   func() bool
	left     int64 // bytes to come, or less than zero if unknown
	scanned  int   // bytes to come that the readers have already seen
	closed   bool  // errors from then on are the caller's own doing
	unbilled bool
	readers
}

// hold has b tell h when it ends, or the attempt's context does.
func (b *body) hold(attempt, caller context.Context, h Holder, length int64, unbilled bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.holder = h
	b.caller = caller
	b.unbilled = unbilled
	b.left = length
	if length == 0 {
		b.left = -1 // many transports leave it unset
	}
	if attempt.Done() != nil {
		b.unhook = context.AfterFunc(attempt, func() { b.end(attempt.Err()) })
	}
}

// release ends the attempt's time-outs.
func (b *body) release() {
	b.watchdog.Stop()
	if b.cancel != nil {
		b.cancel()
	}
}

func (b *body) Read(buf []byte) (int, error) {
	waits := b.mayWait()
	if waits {
		b.watchdog.AwaitPart()
	}
	n, err := b.preview.Read(buf)
	if waits {
		err = b.watchdog.Rest(err)
	}
	whole := b.pass(buf[:n])
	if err != nil {
		b.end(err)
		b.watchdog.Stop()
	} else if whole {
		b.end(io.EOF) // a decoder that stops at the last byte never sees the EOF
	}
	return n, err
}

// pass takes in a part on its way to the caller, and reports whether it is the last.
func (b *body) pass(part []byte) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.holder == nil {
		return false
	}
	skip := min(len(part), b.scanned)
	b.scanned -= skip
	if skip < len(part) {
		b.scan(part[skip:])
	}
	b.left -= int64(len(part))
	return b.left == 0 && !b.closed
}

func (b *body) Close() (err error) {
	b.closing.Do(func() {
		b.mu.Lock()
		b.closed = true
		unhook := b.unhook
		b.mu.Unlock()
		// The holder is told only once the provider can see that the call is over.
		defer b.end(nil)
		err = b.src.Close()
		if unhook != nil {
			unhook() // or release would have another goroutine tell it, perhaps after Close returns
		}
		b.release()
	})
	return err
}

// end tells the holder, if that is still to do. The cause is nil on Close.
func (b *body) end(cause error) {
	b.mu.Lock()
	h := b.holder
	if h == nil {
		b.mu.Unlock()
		return
	}
	b.holder = nil
	if b.unhook != nil {
		b.unhook()
	}
	b.stopDecoding()
	e := End{Unbilled: b.unbilled || b.replayed, Failure: b.failure(cause)}
	e.Usage, e.HasUsage = b.usage()
	e.Interrupted = e.Failure == nil && b.interrupted(cause)
	b.mu.Unlock()
	h.BodyEnded(e)
}

// failure returns how the provider spoiled a reply that began well, or nil.
func (b *body) failure(cause error) *Result {
	whole := isEOF(cause)
	if whole && b.watched {
		_ = b.watcher.Close()
	}
	if v := b.watcher.Verdict(); v.Class != retry.OK {
		return &Result{Verdict: v, status: http.StatusOK}
	}
	if whole || cause == nil || b.closed || b.caller.Err() != nil {
		return nil
	}
	return &Result{Verdict: retry.Verdict{Class: retry.Overloaded}, Err: b.watchdog.Rest(cause)}
}

// interrupted reports whether the caller has left a reply unfinished. Many close a
// body, unread to its end, once they have all that they need. So a Close shows this
// only of a model's stream that has yet to tell its usage.
func (b *body) interrupted(cause error) bool {
	if isEOF(cause) || b.done {
		return false
	}
	_, billed := b.meter.Usage()
	return b.caller.Err() != nil || b.stream && b.watched && b.metered && !billed
}

// cutOff closes the body, and leaves what was read ahead to be read.
func (b *body) cutOff() {
	_ = b.Close()
	if b.err == nil {
		b.err = errCutOff
		b.pending = nil
	}
}

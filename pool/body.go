package pool

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// A body is a reply's body as the caller gets it. That of a success holds the
// attempt's slot until it ends, and reads its usage on the way.
type body struct {
	preview
	cancel  context.CancelFunc // ends the attempt's time-out; may be nil
	closing sync.Once

	mu      sync.Mutex
	pool    *Pool // nil when no slot is held
	ticket  *ticket
	unhook  func() bool
	left    int64 // bytes to come, or less than zero if unknown
	ahead   int   // bytes to come that meter and watcher have already seen
	refund  bool
	metered bool
	watched bool
	meter   tokens.Meter
	watcher retry.Watcher
}

// hold makes b keep the slot of t until it ends, or ctx does.
func (b *body) hold(ctx context.Context, p *Pool, t *ticket, resp *http.Response) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.pool, b.ticket, b.left, b.refund = p, t, resp.ContentLength, resp.StatusCode >= 300
	if b.left == 0 {
		b.left = -1 // many transports leave it unset
	}
	if ctx.Done() != nil {
		b.unhook = context.AfterFunc(ctx, func() { b.end(ctx.Err()) })
	}
}

// scan shows a part of the body to the meter and the watcher.
func (b *body) scan(part []byte) {
	if b.metered {
		_, _ = b.meter.Write(part)
	}
	if b.watched {
		_, _ = b.watcher.Write(part)
	}
}

func (b *body) Read(buf []byte) (int, error) {
	n, err := b.preview.Read(buf)
	b.mu.Lock()
	if b.pool != nil {
		skip := min(n, b.ahead)
		if b.ahead -= skip; skip < n {
			b.scan(buf[skip:n])
		}
	}
	// A decoder that stops at the last byte never sees the EOF.
	b.left -= int64(n)
	whole := b.left == 0
	b.mu.Unlock()
	if err != nil {
		b.end(err)
	} else if whole {
		b.end(io.EOF)
	}
	return n, err
}

func (b *body) Close() (err error) {
	b.closing.Do(func() {
		// The slot is free only once the provider can see that the call is over.
		b.mu.Lock()
		b.left = closed
		b.mu.Unlock()
		defer b.end(nil)
		if err = b.src.Close(); b.cancel != nil {
			b.cancel()
		}
	})
	return err
}

// closed, as body.left, marks errors from then on as the caller's own doing.
const closed = -1 << 62

// end releases the slot, if that is still to do. The cause is nil on Close.
func (b *body) end(cause error) {
	b.mu.Lock()
	p, t := b.pool, b.ticket
	if p == nil {
		b.mu.Unlock()
		return
	}
	if b.pool = nil; b.unhook != nil {
		b.unhook()
	}
	e := ending{refund: b.refund}
	e.usage, e.hasUsage = b.meter.Usage()
	late := b.lateFailure(cause)
	b.mu.Unlock()
	p.finish(t, &e, late)
}

// lateFailure returns how the provider spoiled a reply that began well, or nil.
func (b *body) lateFailure(cause error) *result {
	whole := cause == io.EOF //nolint:errorlint // Readers return it bare.
	if whole && b.watched {
		_ = b.watcher.Close()
	}
	if v := b.watcher.Verdict(); v.Class != retry.OK {
		return &result{Verdict: v, status: http.StatusOK}
	}
	if whole || cause == nil || b.left <= closed || b.ticket.call.ctx.Err() != nil {
		return nil
	}
	return &result{Verdict: retry.Verdict{Class: retry.Overloaded}, err: cause}
}

// cutOff closes the body, and leaves what was read ahead to be read.
func (b *body) cutOff() {
	if _ = b.Close(); b.err == nil {
		b.err, b.pending = errCutOff, nil
	}
}

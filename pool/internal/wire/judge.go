package wire

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/pool/internal/wire/watchdog"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

const (
	// An error reply is read this far, so that its connection is free for the
	// retry and it can still be handed back whole.
	maxErrorSize = 1 << 20
	maxErrorTime = 5 * time.Second

	// A success is read this far in search of an error before any content. The events
	// that open a stream may repeat the instructions and the tools.
	maxAheadSize = 1 << 20

	// maxAheadTime is for a reply that is not waited for until its content comes.
	maxAheadTime = 3 * time.Second

	// A body this small comes with its headers, so reading it needs no goroutine.
	smallBody = 2 << 10
)

// Judge reads the start of the reply to Send, and tells what it means. The
// result's Limits are appended to room.
func (a *Attempt) Judge(room []headers.Limit) Result {
	var r Result
	b := &a.body
	switch {
	case a.unsent:
		r = Unsent(a.err)
	case a.err != nil:
		err := b.watchdog.Rest(a.err)
		r = Result{Verdict: retry.ClassifyError(err), Err: err, Unconnected: neverConnected(err), unreachable: true}
		r.unwritten = a.dialed.Load() && !a.connected.Load()
		r.StaleConn = a.reused.Load() && !errors.Is(err, context.DeadlineExceeded)
	default:
		r.Limits = room
		a.judgeReply(time.Now(), &r)
		_ = b.watchdog.Rest(nil)
	}
	if r.Class == retry.OK {
		return r
	}
	b.stopDecoding()
	if r.Err != nil {
		b.release()
	}
	if watchdog.ByDefault(r.Err) {
		a.request.silences++
	}
	r.Last = !a.request.mayResend(&r)
	return r
}

func (a *Attempt) judgeReply(now time.Time, r *Result) {
	resp, b := a.resp, &a.body
	b.src = resp.Body
	if b.src == nil {
		b.src = http.NoBody
	}
	b.watchdog.Guard(b.src)
	if resp.Header == nil {
		resp.Header = http.Header{}
	}
	r.status = resp.StatusCode
	r.Limits = headers.Append(r.Limits, resp.Header, now)
	if r.status >= http.StatusBadRequest {
		a.judgeError(now, r)
		return
	}
	f := formatOf(resp.Header)
	b.prepare(a.request, a.target, resp, f)
	// The rest of an open request may wait for this reply.
	if b.watched && (f.stream || b.src != http.NoBody) && !a.request.payload.Open() {
		a.lookAhead(now, r, f)
	}
}

func (a *Attempt) judgeError(now time.Time, r *Result) {
	b := &a.body
	_ = b.watchdog.Rest(nil)
	b.readAhead(a.out.Context(), maxErrorSize, maxErrorTime, func([]byte) bool { return false })
	r.setVerdict(retry.Classify(r.status, a.resp.Header, b.seen, now))
	r.readState(textOf(b.seen, formatOf(a.resp.Header)))
	if b.err != nil {
		b.cutOff()
	}
}

// lookAhead finds what goes wrong in a 200 before any content, while the call can
// still be retried unseen.
func (a *Attempt) lookAhead(began time.Time, r *Result, f format) {
	ctx, b := a.out.Context(), &a.body
	if size := a.resp.ContentLength; !f.stream && 0 < size && size <= smallBody {
		b.watchdog.AwaitPart()
		b.readKnown(int(size))
		b.scan(b.seen)
	} else {
		a.awaitContent(f)
		age(r.Limits, began)
	}
	b.scanned = len(b.seen)
	b.err = b.watchdog.Rest(b.err)
	if b.ended() {
		_ = b.watcher.Close()
	}
	switch v := b.watcher.Verdict(); {
	case b.watcher.Content() && (ctx.Err() == nil || b.ended()):
	case v.Class != retry.OK:
		r.Verdict = v
		r.readFault(errorIn(textOf(b.seen, f)))
		r.Usage, r.HasUsage = a.usageOfFailure(f)
	case b.broken() || b.err == nil && ctx.Err() != nil:
		r.Err = b.watchdog.Rest(cmp.Or(b.err, ctx.Err()))
		r.Verdict = retry.ClassifyError(r.Err)
		r.status = 0
		b.cutOff()
	case b.ended() && b.watched && (f.stream || isBlank(b.seen)):
		r.Class = retry.Overloaded
		r.empty = true
	}
}

// usageOfFailure returns what the work for a failed answer cost. A long plain reply may
// tell that well after the error. Any other is not waited for, since it may stay open.
func (a *Attempt) usageOfFailure(f format) (tokens.Usage, bool) {
	if b := &a.body; !f.stream && b.err == nil && len(b.seen) > smallBody {
		b.readAhead(a.out.Context(), maxErrorSize, maxErrorTime, func(part []byte) bool {
			b.scan(part)
			return false
		})
	}
	if u, ok := a.body.usage(); ok {
		return u, true
	}
	return tokens.Usage{}, false // the figure that opens a stream is no bill
}

// awaitContent reads ahead until the reply shows content or an error, for as long as
// holding it back can do good.
func (a *Attempt) awaitContent(f format) {
	ctx, b := a.out.Context(), &a.body
	whole := !f.stream && a.resp.ContentLength > 0 // the provider had all of it before it sent any
	enough := func(part []byte) bool {
		b.scan(part)
		b.watchdog.AwaitContent(f.stream)
		return b.decided() || whole && len(part) > 0
	}
	switch {
	case !f.stream:
		b.watchdog.AwaitPart()
		b.readAhead(ctx, maxAheadSize, maxAheadTime, enough)
		// Some gateways send blanks to keep the connection open, and may yet send an error.
		if isBlank(b.seen) && !whole {
			b.readAhead(ctx, maxAheadSize, 0, enough)
		}
	case a.request.startsJob():
		b.readAhead(ctx, maxAheadSize, maxAheadTime, enough) // its caller needs the id that opens it
	default:
		b.readAhead(ctx, maxAheadSize, 0, enough)
	}
}

func isBlank(text []byte) bool { return len(text) > 0 && len(bytes.TrimSpace(text)) == 0 }

// errorIn returns the part of a stream that its error is most likely in. The events
// around it may repeat the prompt.
func errorIn(text []byte) []byte {
	start := max(bytes.LastIndex(text, []byte(`"error":{`)), bytes.LastIndex(text, []byte(`"error": {`)))
	if start < 0 {
		start = max(0, len(text)-mostSearched)
	}
	return text[start:min(len(text), start+mostSearched)]
}

// age brings resets that were given as dates up to the present, from which they
// will be counted.
func age(limits []headers.Limit, readAt time.Time) {
	for i := range limits {
		if l := &limits[i]; l.ResetDated {
			l.Reset = max(0, l.Reset-time.Since(readAt))
		}
	}
}

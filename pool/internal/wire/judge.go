package wire

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/llmpace/llmpace/headers"
	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/retry"
)

const (
	// An error reply is read this far, so that its connection is free for the
	// retry and it can still be handed back whole.
	maxErrorSize = 1 << 20
	maxErrorTime = 5 * time.Second

	// A success is read this far in search of an error before any content.
	maxAheadSize = 64 << 10
	maxAheadTime = 3 * time.Second

	// A body this small comes with its headers, so reading it needs no goroutine.
	smallBody = 2 << 10
)

// Judge reads the start of the reply to Send, and tells what it means. The
// result's Limits are appended to room.
func (a *Attempt) Judge(room []headers.Limit) Result {
	var r Result
	switch {
	case a.unsent:
		r = Unsent(a.err)
	case a.err != nil:
		r = Result{Verdict: retry.ClassifyError(a.err), Err: a.err, Unconnected: neverConnected(a.err), unreachable: true}
	default:
		r.Limits = room
		a.judgeReply(time.Now(), &r)
	}
	if r.Err != nil {
		a.body.release()
	}
	return r
}

func (a *Attempt) judgeReply(now time.Time, r *Result) {
	resp, b := a.resp, &a.body
	b.src = resp.Body
	if b.src == nil {
		b.src = http.NoBody
	}
	if resp.Header == nil {
		resp.Header = http.Header{}
	}
	r.status = resp.StatusCode
	r.Limits = headers.Append(r.Limits, resp.Header, now)
	if r.status >= http.StatusBadRequest {
		b.readAhead(a.out.Context(), maxErrorSize, maxErrorTime, func([]byte) bool { return false })
		r.setVerdict(retry.Classify(r.status, resp.Header, b.seen, now))
		r.readState(b.seen)
		if b.err != nil {
			b.cutOff()
		}
		return
	}
	f := formatOf(resp.Header)
	b.metered = f.text && !a.request.op.free() || f.framed
	// A stored object, such as a failed batch, may hold an error that is not this call's.
	b.watched = f.text && a.request.op.usesModel() && r.status == http.StatusOK
	if b.watched && b.src != http.NoBody {
		b.watcher.Header = resp.Header
		a.lookAhead(now, r, f)
	}
}

// lookAhead finds an error that opens a 200, while the call can still be retried unseen.
func (a *Attempt) lookAhead(began time.Time, r *Result, f format) {
	ctx, b := a.out.Context(), &a.body
	whole := !f.stream && a.resp.ContentLength > 0 // the provider had all of it before it sent any
	if whole && a.resp.ContentLength <= smallBody {
		b.readKnown(int(a.resp.ContentLength))
		b.scan(b.seen)
	} else {
		b.readAhead(ctx, maxAheadSize, maxAheadTime, func(part []byte) bool {
			b.scan(part)
			return b.watcher.Content() || b.watcher.Verdict().Class != retry.OK || whole && len(part) > 0
		})
		age(r.Limits, began)
	}
	b.scanned = len(b.seen)
	if b.ended() {
		_ = b.watcher.Close()
	}
	switch v := b.watcher.Verdict(); {
	case b.watcher.Content():
	case v.Class != retry.OK:
		r.Verdict = v
	case b.broken() || b.err == nil && ctx.Err() != nil:
		r.Err = cmp.Or(b.err, ctx.Err())
		r.Verdict = retry.ClassifyError(r.Err)
		r.status = 0
		b.cutOff()
	}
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

// A format is how a body can be read.
type format struct {
	stream bool // it comes in events or lines
	text   bool // it is JSON or text, and not compressed
	framed bool // it is binary, with plain JSON in its frames
}

var framings = family.Collect(func(api family.API) []string { return api.Stream.Framings })

func formatOf(h http.Header) (f format) {
	kind := first(h, "Content-Type")
	plain := first(h, "Content-Encoding") == ""
	if kind == "application/json" { // most replies, which are spared the search
		return format{text: plain}
	}
	f.stream = strings.Contains(kind, "event-stream") || strings.Contains(kind, "ndjson")
	f.text = f.stream || kind == "" || strings.Contains(kind, "json") || strings.HasPrefix(kind, "text/")
	f.text = f.text && plain
	f.framed = slices.ContainsFunc(framings, func(part string) bool { return strings.Contains(kind, part) })
	return f
}

// first is [http.Header.Get] for a name that is already canonical.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

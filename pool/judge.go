package pool

import (
	"cmp"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/llmpace/llmpace/headers"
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

var limitSpace = sync.Pool{New: func() any { return new([8]headers.Limit) }}

// judge works out what the start of a reply means.
func (a *attempt) judge(r *result) {
	resp, b, c, now := a.resp, &a.body, &a.exchange.call, time.Now()
	if b.src = resp.Body; b.src == nil {
		b.src = http.NoBody
	}
	if resp.Header == nil {
		resp.Header = http.Header{}
	}
	r.status, r.limits = resp.StatusCode, headers.Append(r.limits, resp.Header, now)
	if r.status >= http.StatusBadRequest {
		b.readAhead(a, maxErrorSize, maxErrorTime, func([]byte) bool { return false })
		if r.Verdict = retry.Classify(r.status, resp.Header, b.seen, now); b.err != nil {
			b.cutOff()
		}
		return
	}
	kind := first(resp.Header, "Content-Type")
	streams := strings.Contains(kind, "event-stream") || strings.Contains(kind, "ndjson")
	readable := first(resp.Header, "Content-Encoding") == "" && (streams || kind == "" || strings.Contains(kind, "json") || strings.HasPrefix(kind, "text/"))
	b.metered = readable && !c.free || strings.Contains(kind, "eventstream") // Bedrock's frames hold plain JSON
	// A stored object, such as a failed batch, may hold an error that is not this call's.
	if b.watched = readable && c.inference && r.status == http.StatusOK; b.watched {
		b.watcher.Header = resp.Header
		a.lookAhead(r, streams, now)
	}
}

func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// lookAhead finds an error that opens a 200, while the call can still be retried unseen.
func (a *attempt) lookAhead(r *result, streams bool, began time.Time) {
	b, length := &a.body, a.resp.ContentLength
	switch {
	case b.src == http.NoBody:
		return
	case !streams && length > 0 && length <= smallBody:
		b.readKnown(int(length))
		b.scan(b.seen)
	default:
		b.readAhead(a, maxAheadSize, maxAheadTime, func(part []byte) bool {
			b.scan(part)
			return b.watcher.Content() || b.watcher.Verdict().Class != retry.OK || !streams && length > 0 && len(part) > 0
		})
		for i := range r.limits {
			if l := &r.limits[i]; l.ResetDated { // it will be counted from now
				l.Reset = max(0, l.Reset-time.Since(began))
			}
		}
	}
	if b.ahead = len(b.seen); b.err != nil && b.broken() == nil {
		_ = b.watcher.Close()
	}
	switch v := b.watcher.Verdict(); {
	case b.watcher.Content():
	case v.Class != retry.OK:
		r.Verdict = v
	case b.broken() != nil || b.err == nil && a.Err() != nil:
		err := cmp.Or(b.err, a.Err())
		r.Verdict, r.err, r.status = retry.ClassifyError(err), err, 0
		b.cutOff()
	}
}

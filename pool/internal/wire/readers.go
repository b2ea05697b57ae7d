package wire

import (
	"bytes"
	"net/http"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/pool/internal/affinity"
	"github.com/llmpace/llmpace/pool/internal/wire/billing"
	"github.com/llmpace/llmpace/pool/internal/wire/decode"
	"github.com/llmpace/llmpace/retry"
	"github.com/llmpace/llmpace/tokens"
)

// readers are those who look at a reply's body as it passes.
type readers struct {
	metered  bool
	watched  bool
	stream   bool
	done     bool // the stream has said that it is over
	replayed bool // a gateway has answered from its cache
	meter    tokens.Meter
	watcher  retry.Watcher
	finder   *affinity.Finder // nil if nobody needs its ids
	header   http.Header      // nil if it is not metered

	decoder decode.Decoder // nil if the body is text as it is
	garbled bool           // the decoder could not read it
}

// scan shows them a part of the body.
func (rs *readers) scan(part []byte) {
	switch {
	case rs.decoder == nil || rs.garbled:
		rs.scanText(part)
	case !rs.decoder.Write(part):
		rs.garbled = true
		rs.watched = false
		rs.scanText(part) // which may be text after all
	}
}

// lastEvent ends a stream in OpenAI's form, which need not tell its usage.
var lastEvent = []byte("[DONE]")

func (rs *readers) scanText(part []byte) {
	if text := bytes.TrimSpace(part); rs.stream && len(text) > 0 {
		rs.done = bytes.HasSuffix(text, lastEvent)
	}
	if rs.metered {
		_, _ = rs.meter.Write(part)
	}
	if rs.watched {
		_, _ = rs.watcher.Write(part)
	}
	if rs.finder != nil {
		_, _ = rs.finder.Write(part)
	}
}

func (rs *readers) stopDecoding() {
	if rs.decoder != nil {
		rs.decoder.Close()
	}
}

// decided reports whether the start of the body has shown all that it will.
func (rs *readers) decided() bool {
	return !rs.watched || rs.watcher.Content() || rs.watcher.Verdict().Class != retry.OK
}

// usage returns what the body and the header have told. Either may leave a part out.
func (rs *readers) usage() (u tokens.Usage, ok bool) {
	u, ok = rs.meter.Usage()
	told := billing.UsageIn(rs.header)
	if told == (tokens.Usage{}) {
		return u, ok
	}
	return tokens.Usage{Input: max(u.Input, told.Input), Cached: max(u.Cached, told.Cached), Output: max(u.Output, told.Output)}, true
}

// A format is how a body can be read.
type format struct {
	stream   bool   // it comes in events, lines or frames
	text     bool   // it is JSON or text, or can be decoded as that
	framed   bool   // it is in AWS's binary frames
	encoding string // in which it is still compressed
}

var framings = family.Collect(func(api family.API) []string { return api.Stream.Framings })

func formatOf(h http.Header) (f format) {
	kind := first(h, "Content-Type")
	if encoding := first(h, "Content-Encoding"); encoding != "identity" {
		f.encoding = encoding
	}
	readable := f.encoding == "" || decode.Inflates(f.encoding)
	if kind == "application/json" { // most replies, which are spared the search
		f.text = readable
		return f
	}
	f.framed = f.encoding == "" && slices.ContainsFunc(framings, func(part string) bool { return strings.Contains(kind, part) })
	f.stream = f.framed || strings.Contains(kind, "event-stream") || strings.Contains(kind, "ndjson")
	f.text = f.stream || kind == "" || strings.Contains(kind, "json") || strings.HasPrefix(kind, "text/")
	f.text = f.text && readable
	return f
}

var makers = family.Collect(func(api family.API) []string { return api.State.Makers })

// prepare readies the readers for a reply that began well.
func (rs *readers) prepare(r *Request, to *Target, resp *http.Response, f format) {
	rs.replayed = billing.Replayed(resp.Header)
	billed := !r.op.Free() && !rs.replayed
	if billed {
		rs.header = resp.Header
	}
	if !f.text || resp.StatusCode == http.StatusSwitchingProtocols {
		return
	}
	rs.metered = billed
	rs.stream = f.stream
	// A stored object, such as a failed batch, may hold an error that is not this call's.
	rs.watched = r.op.UsesModel() && resp.StatusCode == http.StatusOK
	rs.watcher.Header = resp.Header
	// A file's content may name anything, and a great deal.
	if to != nil && r.settings.Holders != nil && r.op.Verb != "content" && r.op.Verb != "results" {
		all := !r.op.UsesModel() || slices.Contains(makers, r.op.Verb)
		rs.finder = &affinity.Finder{Holders: r.settings.Holders, Place: to.Place, All: all}
	}
	switch {
	case !rs.metered && !rs.watched && rs.finder == nil || resp.Body == nil || resp.Body == http.NoBody:
	case f.framed:
		rs.decoder = decode.Frames(rs.scanText)
	case f.encoding != "":
		rs.decoder = decode.Inflate(f.encoding, rs.scanText)
	}
}

// first is [http.Header.Get] for a name that is already canonical.
func first(h http.Header, name string) string {
	if values := h[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// textOf returns the start of a body, inflated if it is still compressed.
func textOf(start []byte, f format) (text []byte) {
	if !decode.Inflates(f.encoding) {
		return start
	}
	d := decode.Inflate(f.encoding, func(part []byte) {
		text = append(text, part[:min(len(part), maxAheadSize-len(text))]...)
	})
	defer d.Close()
	d.Write(start)
	return text
}

package tokens

import (
	"bytes"
	"slices"

	"github.com/llmpace/llmpace/internal/family"
)

// Usage is what a call cost, by the provider's account.
type Usage struct {
	Input  int // the whole prompt, cached or not
	Cached int // the part of Input that was read from the provider's cache
	Output int // with any reasoning
}

// A Meter finds the usage in a reply, plain or streamed. Write the body to it
// as it arrives; it holds under 200 bytes of it. The zero value is ready to use.
//
// It looks for the keys of counts wherever they stand, and keeps the last of
// each. That is safe, because a key quoted in a model's text has its quotes
// escaped, and what comes before the first "usage", such as the arguments of a
// tool, is dropped.
type Meter struct {
	counts  [counters]int
	seen    [counters]bool
	opening bool // only the usage that opens a stream has been seen
	tail    [2 * overlap]byte
	kept    int
	written int64
	usageAt int64 // where the first key for usage ends; 0 until then
}

const (
	overlap   = 80 // longer than any key with its number
	maxKey    = family.MaxUsageKey + len(`""`)
	maxDigits = 9  // of a count, so that it fits an int of 32 bits
	maxValue  = 12 // bytes of a count, with the spaces before it and the byte that ends it
)

// Usage returns the usage seen so far. If the reply has not stated it, or has
// broken off after only the opening figure of a stream, ok is false.
func (m *Meter) Usage() (u Usage, ok bool) {
	c := &m.counts
	u = Usage{
		Input:  c[input] + c[toolInput],
		Cached: max(c[cached], c[cacheRead]),
		Output: c[output] + c[reasoning],
	}
	// A gateway that adds Anthropic's keys to OpenAI's has counted them in already.
	if !m.seen[cached] {
		u.Input += c[cacheWrite] + c[cacheRead]
	}
	if rest := c[total] - u.Input - u.Output; rest > 0 && m.seen[output] {
		u.Output += rest // reasoning that is reported apart
	} else if rest > 0 {
		u.Input += rest
	}
	return u, (m.seen[input] || m.seen[output] || m.seen[total]) && !m.opening
}

// Write looks at the next part of the body. It never fails.
func (m *Meter) Write(p []byte) (int, error) {
	joined := m.kept + copy(m.tail[m.kept:], p[:min(len(p), overlap)])
	if m.kept > 0 {
		m.scan(m.tail[:joined], m.written-int64(m.kept))
	}
	m.scan(p, m.written)
	m.written += int64(len(p))
	last := p
	if len(p) < overlap {
		last = m.tail[:joined]
	}
	m.kept = copy(m.tail[:], last[max(0, len(last)-overlap):])
	return len(p), nil
}

// scan records each known key that stands in p whole, with its value.
func (m *Meter) scan(p []byte, offset int64) {
	for at := 0; ; {
		i := bytes.IndexByte(p[at:], ':')
		if i < 0 {
			return
		}
		colon := at + i
		at = colon + 1
		key := p[:colon]
		if len(key) < len(`"k"`) || key[len(key)-1] != '"' || !endsKey[key[len(key)-2]] || offset+int64(colon) < m.usageAt {
			continue
		}
		switch {
		case endsInAny(key, typeKeys):
			m.event(bytes.TrimLeft(p[at:], " "))
		case m.usageAt == 0 && endsInAny(key, usageKeys):
			m.counts = [counters]int{}
			m.seen = [counters]bool{}
			m.usageAt = offset + int64(colon)
		default:
			m.count(key[max(0, len(key)-maxKey):len(key)-1], p[at:])
		}
	}
}

func endsInAny(text []byte, keys [][]byte) bool {
	for _, key := range keys {
		if bytes.HasSuffix(text, key) {
			return true
		}
	}
	return false
}

func (m *Meter) event(value []byte) {
	is := func(eventType []byte) bool { return bytes.HasPrefix(value, eventType) }
	if slices.ContainsFunc(openingEvents, is) {
		m.opening = true
	} else if slices.ContainsFunc(closingEvents, is) {
		m.opening = false
	}
}

// count records a key's value, if both are those of a count.
func (m *Meter) count(key, value []byte) {
	n, ok := wholeNumber(value)
	if !ok {
		return
	}
	open := bytes.LastIndexByte(key, '"')
	if which := counterKeys.FindBytes(key[open+1:]); open >= 0 && which != noCounter {
		m.counts[which] = n
		m.seen[which] = true
	}
}

// wholeNumber returns the count that value begins with, if its end is there too.
func wholeNumber(value []byte) (n int, ok bool) {
	digits := 0
	for _, c := range value[:min(len(value), maxValue)] {
		switch {
		case '0' <= c && c <= '9':
			n = 10*n + int(c-'0')
			digits++
		case c != ' ' || digits > 0:
			return n, 0 < digits && digits <= maxDigits
		}
	}
	return 0, false
}

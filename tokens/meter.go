package tokens

import (
	"bytes"

	"github.com/llmpace/llmpace/internal/family"
)

// Usage is what a call cost, by the provider's account.
type Usage struct {
	Input  int // the whole prompt, cached or not, with what the provider's tools added
	Cached int // the part of Input that was read from the provider's cache
	Output int // with any reasoning
}

// A Meter finds the usage in a reply, plain or streamed. Write the body to it
// as it arrives; it holds under 200 bytes of it. The zero value is ready to use.
//
// It jumps from colon to colon until a key opens a usage object, and only inside
// that does it follow the JSON. A key quoted in a model's text has its quotes
// escaped, so it is never taken for one.
type Meter struct {
	report report

	key    word // whose value is being read
	number int
	digits int

	// What follows is tracked only in an object that a known key has opened.
	depth        int
	outer, inner word // the keys of the objects at depths 1 and 2
	quoted       bool
	escaped      bool

	begun bool
	tail  [2 * lookBack]byte // the end of the last part, and room to join the next to it
	kept  int
}

const (
	lookBack  = family.MaxUsageKey + len(`"" `) // from a colon
	maxDigits = 9                               // of a count, so that it fits an int of 32 bits
)

// Usage returns the usage seen so far. If the reply has not stated it, has stated
// only zeros, or has broken off after the opening figure of a stream, ok is false.
func (m *Meter) Usage() (u Usage, ok bool) { return m.report.usage() }

// Write looks at the next part of the body. It never fails.
func (m *Meter) Write(p []byte) (int, error) {
	if !m.begun {
		m.begin(p)
	}
	for at := 0; at < len(p); {
		switch {
		case m.quoted:
			at = m.skipString(p, at)
		case m.key != noWord:
			at = m.readValue(p, at)
		case m.depth > 0:
			at = m.walk(p, at)
		default:
			at = m.seek(p, at)
		}
	}
	m.kept = copy(m.tail[:], m.before(p, len(p)))
	return len(p), nil
}

func (m *Meter) begin(p []byte) {
	if at := skipSpace(p, 0); at < len(p) {
		m.begun = true
		m.report.streamed = p[at] != '{' && p[at] != '['
	}
}

// seek moves past the next key that is known.
func (m *Meter) seek(p []byte, at int) int {
	for m.key == noWord {
		i := bytes.IndexByte(p[at:], ':')
		if i < 0 {
			return len(p)
		}
		at += i + 1
		if mayEndKey(p[:at-1]) {
			m.key = keys.FindBytes(lastString(m.before(p, at-1)))
		}
	}
	return at
}

// walk moves through an object as far as its end, the next known key, or a string
// that is not plain or not whole.
func (m *Meter) walk(p []byte, at int) int {
	var text []byte // the last string, if it is in p
	for ; at < len(p) && m.depth > 0 && m.key == noWord; at++ {
		switch p[at] {
		case '"':
			n := bytes.IndexByte(p[at+1:], '"')
			if n < 0 || p[at+n] == '\\' {
				m.quoted = true
				return at + 1
			}
			text = p[at+1:][:n]
			at += n + 1
		case ':':
			m.readKey(text, p, at)
		case '{', '[':
			m.open(noWord)
		case '}', ']':
			m.close()
		}
	}
	return at
}

// readKey takes in the key before a colon in an object. It is text, if that is not nil.
func (m *Meter) readKey(text, p []byte, colon int) {
	if text == nil || p[colon-1] != '"' {
		before := m.before(p, colon)
		if !bytes.HasSuffix(bytes.TrimSpace(before), []byte(`"`)) {
			m.depth = 0 // the "data:" of an event, after one that broke off
			return
		}
		text = lastString(before)
	}
	if m.outer != foreignKey {
		m.key = keys.FindBytes(text)
	}
}

// skipString moves past the end of the string that at is in.
func (m *Meter) skipString(p []byte, at int) int {
	n := bytes.IndexByte(p[at:], '"')
	if n < 0 {
		m.escaped = endsInEscape(p[at:], m.escaped)
		return len(p)
	}
	end := at + n + 1
	m.quoted = endsInEscape(p[at:end-1], m.escaped)
	m.escaped = false
	if m.key == typeKey && !m.quoted {
		m.readType(types.FindBytes(lastString(m.before(p, end))))
	}
	return end
}

// readValue reads on in the value of m.key.
func (m *Meter) readValue(p []byte, at int) int {
	if m.digits == 0 {
		at = skipSpace(p, at)
	}
	switch {
	case at == len(p):
		return at
	case m.key < counters:
		return m.readCount(p, at)
	case m.key == typeKey && p[at] == '"':
		m.quoted = true
		return at + 1
	case m.key.opensWith(p[at]):
		m.open(m.key)
		at++
	}
	m.key = noWord
	return at
}

func (m *Meter) readCount(p []byte, at int) int {
	for ; at < len(p) && '0' <= p[at] && p[at] <= '9'; at++ {
		m.number = 10*m.number + int(p[at]-'0')
		m.digits = min(m.digits, maxDigits) + 1
	}
	if at == len(p) {
		return at
	}
	if 0 < m.digits && m.digits <= maxDigits {
		m.count(m.key, int32(m.number)) //nolint:gosec // It has few enough digits.
	}
	m.key = noWord
	m.number = 0
	m.digits = 0
	return at
}

// Depths within a usage object, whose own counts are at depth 1.
const (
	detailDepth = 2 // in an object in it
	stepDepth   = 3 // in an object in a list in it
)

func (m *Meter) inStep() bool { return m.depth == stepDepth && m.inner == stepsKey }

// count gives a count to the figures that it is one of, by where it stands.
func (m *Meter) count(which word, n int32) {
	r := &m.report
	isDetail := which == cached || which == reasoningWithin
	switch {
	case m.depth == 1, m.depth == detailDepth && (m.inner == usageKey || isDetail):
		r.open.raise(which, n)
	case m.inStep():
		r.step.raise(which, n)
	case n > 0 || !r.loose.has(which): // watsonx tells its input once, and then zeros
		r.loose.set(which, n)
	}
}

func (m *Meter) readType(kind word) {
	m.key = noWord
	switch {
	case kind == openingType:
		m.report.opening = true
	case kind == closingType:
		m.report.opening = false
	case kind == extraType && m.inStep():
		m.report.stepIsExtra = true
	}
}

func (m *Meter) open(key word) {
	m.depth++
	switch m.depth {
	case 1:
		m.outer = key
		m.report.open = figures{}
	case detailDepth:
		m.inner = key
		if key == stepsKey {
			m.report.extra = figures{}
		}
	}
}

func (m *Meter) close() {
	switch {
	case m.inStep():
		m.report.endStep()
	case m.depth == 1 && m.outer == usageKey:
		m.report.endUsage()
	case m.depth == 1 && m.outer == partKey:
		m.report.endPart()
	}
	m.depth--
}

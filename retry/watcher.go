package retry

import (
	"bytes"
	"net/http"
	"slices"
	"time"
)

// maxFrame is how much of one event or JSON value a Watcher looks at.
const maxFrame = 16 << 10

// A Watcher finds the error that a provider may put inside a 200 reply: in
// server-sent events, in lines of JSON or in plain JSON. Write the body to it as
// it arrives. It goes by structure, so a model's words are never taken for an
// error, and it holds at most 16 KB. The zero value is ready to use.
type Watcher struct {
	// Header is the reply's header, which may hold a wait. It may be nil.
	Header http.Header

	frame   []byte // the start of the current line, or of the first JSON value
	first   jsonEnd
	begun   bool // past the leading white space
	inValue bool // within the first value of a JSON body, which may span lines
	named   bool // the current event is named "error"
	ping    bool // or "ping"
	content bool
	verdict Verdict
}

// Content reports whether part of an answer came before any error. From then
// on, the request cannot be repeated unseen.
func (w *Watcher) Content() bool { return w.content }

// Verdict returns the judgement of the first error seen. Its class is [OK] if
// there has been none.
func (w *Watcher) Verdict() Verdict { return w.verdict }

// Write looks at the next part of the body. It never fails.
func (w *Watcher) Write(p []byte) (int, error) {
	n := len(p)
	if !w.begun {
		for len(p) > 0 && (p[0] <= ' ' || p[0] == 0xef || p[0] == 0xbb || p[0] == 0xbf) { // or a byte-order mark
			p = p[1:]
		}
		if len(p) == 0 {
			return n, nil
		}
		w.begun = true
		w.inValue = p[0] == '{' || p[0] == '['
	}
	for len(p) > 0 && w.verdict.Class == OK {
		var end int
		if w.inValue {
			end = w.first.find(p[:min(len(p), maxFrame)])
		} else {
			end = bytes.IndexByte(p, '\n')
		}
		if end < 0 {
			w.keep(p)
			if len(w.frame) == maxFrame && w.inValue {
				_ = w.Close()
			}
			w.content = w.content || !w.inValue && !mayBeLine(w.frame)
			break
		}
		frame := p[:min(end+1, maxFrame)]
		if len(w.frame) > 0 {
			w.keep(frame)
			frame = w.frame
		}
		w.look(frame)
		p = p[end+1:]
	}
	return n, nil
}

// Close looks at what is left at the end of the body. It never fails.
func (w *Watcher) Close() error {
	if w.verdict.Class == OK {
		w.look(w.frame)
	}
	return nil
}

// lineStarts are those of the lines of an event stream, and of JSON.
var lineStarts = []string{"data:", "event:", "id:", "retry:", errorField, ":", "{", "\r"}

// errorField is no field of server-sent events, but older versions of llama.cpp send it.
const errorField = "error: {"

// mayBeLine reports whether some text with no line feed may yet prove to be such a line.
func mayBeLine(text []byte) bool {
	begins := func(start string) bool {
		n := min(len(start), len(text))
		return string(text[:n]) == start[:n]
	}
	return slices.ContainsFunc(lineStarts, begins) && bytes.IndexByte(text[:max(0, len(text)-1)], '\r') < 0
}

func (w *Watcher) keep(p []byte) {
	w.frame = append(w.frame, p[:min(len(p), maxFrame-len(w.frame))]...)
}

func (w *Watcher) look(frame []byte) {
	inValue := w.inValue
	w.inValue = false
	w.frame = w.frame[:0]
	frame = bytes.TrimRight(frame, "\r\n")
	field, data, _ := bytes.Cut(frame, []byte(":"))
	switch {
	case inValue:
		w.lookAtData(bytes.TrimLeft(frame, "[ \t\r\n"))
	case len(frame) == 0:
		w.named = false
		w.ping = false
	case frame[0] == '{':
		w.lookAtData(frame)
	case string(field) == "data":
		w.lookAtData(bytes.TrimSpace(data))
	case string(field) == "event":
		w.named = string(bytes.TrimSpace(data)) == "error"
		w.ping = string(bytes.TrimSpace(data)) == "ping"
	case bytes.HasPrefix(frame, []byte(errorField)):
		w.fail(data)
	case len(field) > 0 && string(field) != "id" && string(field) != "retry":
		w.content = true // not an event stream after all
	}
}

func (w *Watcher) lookAtData(data []byte) {
	if w.named {
		w.fail(data)
		return
	}
	e := readEvent(data)
	if failure := e.failure(); failure != nil {
		w.fail(failure)
	} else if !w.content && !w.ping {
		w.content = !e.isPreamble()
	}
}

// fail judges an error as if it had come with the status that it implies.
func (w *Watcher) fail(body []byte) {
	status := read(0, w.Header, body).impliedStatus()
	w.verdict = read(status, w.Header, body).judge(time.Now())
}

var invalid = words(`invalid (request|argument|param)`, `bad request`, `not found`, `unsupported`, `unexpected endpoint`)

// impliedStatus returns the status that an error inside a 200 would have had.
func (r *reply) impliedStatus() int {
	for _, key := range statusFields {
		if n, ok := integer(r.fields[key]); ok && n >= 400 && n < 600 {
			return int(n)
		}
	}
	switch {
	case r.says(tooFast), r.says(allowance):
		return http.StatusTooManyRequests
	case r.says(invalid), r.says(badKey):
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}

// jsonEnd finds the end of the first JSON object in a text that comes in parts.
type jsonEnd struct {
	depth           int
	quoted, escaped bool
}

func (j *jsonEnd) find(p []byte) int {
	for i, c := range p {
		switch {
		case j.escaped:
			j.escaped = false
		case c == '"':
			j.quoted = !j.quoted
		case j.quoted:
			j.escaped = c == '\\'
		case c == '{':
			j.depth++
		case c == '}':
			j.depth--
			if j.depth == 0 {
				return i
			}
		}
	}
	return -1
}

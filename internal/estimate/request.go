// Package estimate tells from its body what a request will cost. Package tokens is its
// public face; the pool can also give it a model that only the URL names.
//
// One pass takes a request's measure: its text, messages, schemas and media. Those are
// then priced for its model, whose name may come last.
package estimate

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/internal/jsonscan"
)

// Media is the cost of a file of which nothing more can be told.
const Media = 800

// A Counter counts the tokens of a text.
type Counter interface {
	Count(model, text string) int
}

// A Request is as in package tokens.
type Request struct {
	Model            string // that the body names
	Input, MaxOutput int
	Stateful         bool

	// Rough is the part of Input that may be several times off: the provider's own
	// tools, what images cost beyond Media each, and all other files.
	Rough int
}

// Of reads a request body for a model or, if that is empty, for the one that it names.
// Text is counted by c unless that is nil.
func Of(body []byte, model string, c Counter) Request {
	body = bytes.TrimSpace(body)
	switch {
	case len(body) == 0:
		return Request{}
	case body[0] == '{' || body[0] == '[':
	case bytes.HasPrefix(body, []byte("--")), bytes.IndexByte(body[:min(len(body), binaryHead)], 0) >= 0:
		return Request{Input: Media} // a form or a file
	default:
		return Request{Input: int(approximate(body, len(body))) + 1}
	}
	var m measure
	m.size = len(body)
	m.exact = c != nil
	m.candidates = 1
	s := jsonscan.Scanner{Rest: body}
	for s.Next() {
		m.add(&s)
	}
	m.endTool()
	m.MaxOutput = min(m.MaxOutput, maxCount/m.candidates) * m.candidates
	m.price(model, c)
	return m.Request
}

const (
	maxCount = 1 << 30 // more than any model takes, and safe to add
	maxModel = 256     // bytes; more than any real name

	binaryHead = 512 // bytes in which a file is sure enough to have a zero

	// maxOption is more bytes than a value such as "auto" or a version has.
	maxOption = 64
)

// A measure is what a request holds, whatever its model.
type measure struct {
	Request
	size       int // of the body
	exact      bool
	candidates int
	modelRank  int
	marked     *family.Price // that its keys point to, if any

	top     []byte // the last top-level key, and what it holds
	section section

	prompt     text
	options    text // single words under unknown keys, which beside a prompt are settings
	hasPrompt  bool
	messages   int
	results    int  // of tools
	bareInput  bool // its input is one string, which may stand for a message
	instructed bool // it has instructions beside its messages, which make one more

	schemas
	attachments
}

// add takes in the value that s stands at.
func (m *measure) add(s *jsonscan.Scanner) {
	if top := s.Top(); len(top) != len(m.top) || len(top) > 0 && &top[0] != &m.top[0] {
		m.enter(top)
	}
	switch m.section {
	case promptSection:
		m.addPrompt(s)
	case schemaSection:
		m.addSchema(s)
	case settingsSection:
		if s.Depth == 2 {
			m.addSetting(s)
		}
	case stateSection:
		m.Stateful = m.Stateful || len(s.Value) > 0 && (s.Quoted || s.Value[0] == 't')
	case modelSection:
		if s.Depth == 1 && s.Quoted {
			m.addModel(s)
		}
	case unreadSection:
	case otherSection:
		m.addOther(s)
	}
}

func (m *measure) enter(top []byte) {
	m.top = top
	m.section = sections.FindBytes(top)
	m.mark(top)
}

// mark takes in a key that may tell the request's maker.
func (m *measure) mark(key []byte) {
	if m.marked == nil {
		m.marked = marks.FindBytes(key)
	}
}

// addOther takes in a value under a key that no family lists.
func (m *measure) addOther(s *jsonscan.Scanner) {
	switch {
	case !s.Quoted && s.Depth == 1:
		m.addSetting(s)
	case s.Depth > jsonscan.ItemDepth && string(s.Path()[1]) == "format": // as in the "text" of Responses
		m.addSchema(s)
	case !s.Quoted:
	case string(s.Key()) == "type" && s.Depth <= jsonscan.ItemDepth:
		m.noteType(s.Value)
	case s.Depth <= jsonscan.ItemDepth && len(s.Value) <= maxOption && isOneWord(s.Value) && !isLink(s.Key()):
		m.addText(&m.options, s.Value)
	default:
		m.addContent(s)
	}
}

// addModel keeps the model that is under the earliest of modelKeys.
func (m *measure) addModel(s *jsonscan.Scanner) {
	rank := slices.Index(modelKeys, string(s.Key()))
	if m.Model == "" || rank <= m.modelRank {
		m.Model = jsonscan.Unquote(s.Value[:min(len(s.Value), maxModel)])
		m.modelRank = rank
	}
}

func (m *measure) addSetting(s *jsonscan.Scanner) {
	var to *int
	switch settings.FindBytes(s.Key()) {
	case maxOutputSetting:
		to = &m.MaxOutput
	case candidatesSetting:
		to = &m.candidates
	default:
		return
	}
	*to = max(*to, parseCount(string(s.Value)))
}

// parseCount returns a JSON number as a count, or 0 if it is none.
func parseCount(text string) int {
	if n, err := strconv.Atoi(text); err == nil { // as most are, and at much less cost
		return min(max(n, 0), maxCount)
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > 0 {
		return int(min(n, maxCount))
	}
	return 0
}

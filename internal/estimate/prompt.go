package estimate

import (
	"slices"
	"unicode/utf8"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

// A text is a number of tokens, and of strings that are yet to be counted.
type text struct {
	tokens  float64
	strings []string
}

func (t *text) count(c Counter, model string) {
	for _, s := range t.strings {
		t.tokens += float64(c.Count(model, s))
	}
}

func (m *measure) addText(to *text, value []byte) {
	if m.exact {
		to.strings = append(to.strings, jsonscan.Unquote(value))
	} else {
		to.tokens += approximate(value, m.size)
	}
}

// partDepth is that of a value in a part of a message.
const partDepth = jsonscan.ItemDepth + 2

// addPrompt takes in a value under a key that holds the prompt.
func (m *measure) addPrompt(s *jsonscan.Scanner) {
	switch {
	case s.Depth > partDepth && isUserData(s):
		m.addData(s)
	case s.Quoted:
		m.hasPrompt = true
		m.bareInput = m.bareInput || s.Depth == 1 && string(m.top) == "input"
		m.addContent(s)
	case s.Depth > 1 && s.Value[0] != 'n' && (string(s.Key()) == "input" || string(s.Key()) == "prompt"):
		m.prompt.tokens++ // already tokenized
	}
}

func isUserData(s *jsonscan.Scanner) bool {
	return slices.ContainsFunc(s.Path()[jsonscan.ItemDepth-1:], func(key []byte) bool { return parts.FindBytes(key) == dataPart })
}

// addData takes in a value of a tool's arguments or result. Its key is the user's own, so
// it means nothing here, and the model reads it too.
func (m *measure) addData(s *jsonscan.Scanner) {
	if isDataURL(s.Value) || len(s.Value) > minBlob && isBase64(s.Value) {
		m.addFile(s.Value)
		return
	}
	m.prompt.tokens += keyTokens(s.Key())
	m.addText(&m.prompt, s.Value)
}

// keyTokens are those of a key of JSON with its punctuation. Most keys are common words.
func keyTokens(key []byte) float64 {
	const bytesPerToken = 6
	return 1 + float64(len(key))/bytesPerToken
}

// addContent takes in a string of the prompt.
func (m *measure) addContent(s *jsonscan.Scanner) {
	switch key := s.Key(); string(key) {
	case "instructions":
		m.instructed = len(s.Value) > 0
		m.addText(&m.prompt, s.Value)
	case "content", "text", "prompt", "input", "inputs", "system", "output", "arguments":
		if isDataURL(s.Value) {
			m.addFile(s.Value)
		} else {
			m.addText(&m.prompt, s.Value) // the model reads even base64 here as text
		}
	case "role":
		m.messages++
	case "name":
		m.addText(&m.prompt, s.Value)
		if s.Depth == jsonscan.ItemDepth {
			m.prompt.tokens++ // a speaker's name has a marker
		}
	case "type":
		m.Stateful = m.Stateful || string(s.Value) == "item_reference"
	case "id":
		m.Stateful = m.Stateful || string(s.Top()) == "prompt"
	case "detail":
		m.noteDetail(s.Value)
	case "file_id", "fileUri", "file_uri":
		m.Stateful = true
		m.unknownFiles++
	default:
		m.addRare(s)
	}
}

func (m *measure) addRare(s *jsonscan.Scanner) {
	key := s.Key()
	m.mark(key)
	switch kind := parts.FindBytes(key); {
	case kind == opaquePart:
	case kind == resultPart:
		m.results++
	case isLink(key):
		m.addLink(s)
	case isDataURL(s.Value) || (string(key) == "data" || len(s.Value) > minBlob) && isBase64(s.Value):
		m.addFile(s.Value)
	default:
		m.addText(&m.prompt, s.Value)
	}
}

// isOneWord tells a name from prose, also in the scripts that have no spaces.
func isOneWord(text []byte) bool {
	return !slices.ContainsFunc(text, func(c byte) bool { return c == ' ' || c == '\\' || c >= utf8.RuneSelf })
}

package estimate

import "github.com/llmpace/llmpace/internal/jsonscan"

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
	case isDataURL(s.Value) || isBlob(key, s.Value):
		m.addFile(s.Value)
	default:
		m.addText(&m.prompt, s.Value)
	}
}

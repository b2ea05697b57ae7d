// Package jsonscan steps through the strings, numbers and literals of a JSON text
// without checking it. Libraries read a string byte by byte, which for a long prompt
// would be most of a call's overhead. This one jumps to the next quote.
package jsonscan

import (
	"bytes"
	"encoding/json"
)

// maxDepth is how many levels of keys a Scanner remembers.
const maxDepth = 12

// ItemDepth is that of a value in an object in a list under a top-level key.
const ItemDepth = 3

// A Scanner stands at one value of a text. Set Rest to the text, and call Next. Declare
// it before a loop and not in its head, which would copy it on each turn.
type Scanner struct {
	Rest   []byte // what follows the value
	Depth  int    // of the objects and arrays around it
	Value  []byte // without quotes, still escaped
	Quoted bool

	// Item grows with each member of a list under a top-level key, such as a message or a tool.
	Item int

	keys [maxDepth][]byte // an array has its parent's
}

func (s *Scanner) level() int { return min(max(s.Depth, 1), maxDepth) - 1 }

// Key returns the key of the value, or of the array that it is in.
func (s *Scanner) Key() []byte { return s.keys[s.level()] }

// Parent returns the key of the object that the value is in.
func (s *Scanner) Parent() []byte { return s.keys[max(0, s.level()-1)] }

// Path returns the key at each level down to the value. It is good until Next.
func (s *Scanner) Path() [][]byte { return s.keys[:s.level()+1] }

// Top returns the key at the top level that the value lies under.
func (s *Scanner) Top() []byte { return s.keys[0] }

// Next moves to the next value and reports whether there is one.
func (s *Scanner) Next() bool {
	for len(s.Rest) > 0 {
		switch c := s.Rest[0]; c {
		case '"':
			s.Value, s.Rest = CutString(s.Rest[1:])
			next := 0
			for next < len(s.Rest) && s.Rest[next] <= ' ' {
				next++
			}
			s.Quoted = true
			if next == len(s.Rest) || s.Rest[next] != ':' {
				return true
			}
			s.Rest = s.Rest[next:]
			s.keys[s.level()] = s.Value
		case '{', '[':
			key := s.Key()
			s.Depth++
			if s.Depth == ItemDepth {
				s.Item++
			}
			s.keys[s.level()] = key
		case '}', ']':
			s.Depth--
		case ',', ':', ' ', '\n', '\r', '\t':
		default:
			n := 1
			for n < len(s.Rest) && s.Rest[n] > ',' && s.Rest[n] != '}' && s.Rest[n] != ']' {
				n++
			}
			s.Value = s.Rest[:n]
			s.Rest = s.Rest[n:]
			s.Quoted = false
			return true
		}
		s.Rest = s.Rest[1:]
	}
	return false
}

// CutString splits text at the first quote that is not escaped. If there is none,
// after is nil.
func CutString(text []byte) (inside, after []byte) {
	for end := 0; ; end++ {
		i := bytes.IndexByte(text[end:], '"')
		if i < 0 {
			return text, nil
		}
		end += i
		slashes := 0
		for slashes < end && text[end-slashes-1] == '\\' {
			slashes++
		}
		if slashes%2 == 0 {
			return text[:end], text[end+1:]
		}
	}
}

// Unquote returns the text that a Value stands for.
func Unquote(raw []byte) string {
	if bytes.IndexByte(raw, '\\') >= 0 {
		var s string
		if json.Unmarshal([]byte(`"`+string(raw)+`"`), &s) == nil {
			return s
		}
	}
	return string(raw)
}

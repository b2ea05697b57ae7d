package tokens

import "bytes"

// maxDepth is how many levels of keys a scanner remembers.
const maxDepth = 12

// A scanner steps through the strings, numbers and literals of a JSON text
// without checking it. Libraries read a string byte by byte, which for a long
// prompt would be most of a call's overhead; this one jumps to the next quote.
type scanner struct {
	rest   []byte
	depth  int
	keys   [maxDepth][]byte // keys[0] is the top level's; an array has its parent's
	value  []byte           // without quotes, still escaped
	quoted bool
}

func (s *scanner) level() int { return min(max(s.depth, 1), maxDepth) - 1 }

// key returns the key of the current value.
func (s *scanner) key() []byte { return s.keys[s.level()] }

// next moves to the next value and reports whether there is one.
func (s *scanner) next() bool {
	for len(s.rest) > 0 {
		switch c := s.rest[0]; c {
		case '"':
			s.value, s.rest = cutString(s.rest[1:])
			for len(s.rest) > 0 && s.rest[0] <= ' ' {
				s.rest = s.rest[1:]
			}
			s.quoted = true
			if len(s.rest) == 0 || s.rest[0] != ':' {
				return true
			}
			s.keys[s.level()] = s.value
		case '{', '[':
			key := s.key()
			s.depth++
			s.keys[s.level()] = key
		case '}', ']':
			s.depth--
		case ',', ':', ' ', '\n', '\r', '\t':
		default:
			n := 1
			for n < len(s.rest) && s.rest[n] > ',' && s.rest[n] != '}' && s.rest[n] != ']' {
				n++
			}
			s.value = s.rest[:n]
			s.rest = s.rest[n:]
			s.quoted = false
			return true
		}
		s.rest = s.rest[1:]
	}
	return false
}

// cutString splits text at the first quote that is not escaped.
func cutString(text []byte) (inside, after []byte) {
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

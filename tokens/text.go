package tokens

import "bytes"

// before returns the last bytes of the body that precede p[end].
func (m *Meter) before(p []byte, end int) []byte {
	text := p[:end]
	if end < lookBack {
		text = append(m.tail[:m.kept], text...)
	}
	return text[max(0, len(text)-lookBack):]
}

// lastString returns the inside of the string that text ends in, or nil.
func lastString(text []byte) []byte {
	end := len(text) - 1
	for end > 0 && text[end] <= ' ' {
		end--
	}
	if end <= 0 || text[end] != '"' {
		return nil
	}
	if start := bytes.LastIndexByte(text[:end], '"'); start >= 0 {
		return text[start+1 : end]
	}
	return nil
}

// endsInEscape reports whether the byte after text is escaped, given whether its first is.
func endsInEscape(text []byte, first bool) bool {
	slashes := 0
	for slashes < len(text) && text[len(text)-1-slashes] == '\\' {
		slashes++
	}
	if first && slashes == len(text) {
		slashes++ // the run goes back into the last part
	}
	return slashes%2 == 1
}

func skipSpace(p []byte, at int) int {
	for at < len(p) && p[at] <= ' ' {
		at++
	}
	return at
}

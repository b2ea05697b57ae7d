package source

import (
	"bufio"
	"bytes"
	"io"
	"math"
)

// padding is what may stand around a line and mean nothing. Joined files have a
// byte-order mark inside, a power cut leaves zeros, and DOS ends a file with Ctrl-Z.
const padding = " \t\ufeff\x00\x1a"

// Lines calls f with each line of text that is not blank, and its number, until f
// returns false. The line is only good until f returns.
func Lines(text io.Reader, f func(number int, line []byte) bool) error {
	s := newLineScanner(text)
	for number := 1; s.Scan(); number++ {
		line := bytes.Trim(s.Bytes(), padding)
		if len(line) > 0 && !f(number, line) {
			return nil
		}
	}
	return s.Err()
}

func newLineScanner(text io.Reader) *bufio.Scanner {
	s := bufio.NewScanner(text)
	s.Buffer(make([]byte, headSize), math.MaxInt)
	s.Split(splitLines())
	return s
}

// splitLines splits at LF, CRLF or CR, none of which JSON has inside a string.
func splitLines() bufio.SplitFunc {
	searched := 0 // so that a long line is not searched again after each read
	return func(data []byte, atEOF bool) (advance int, line []byte, err error) {
		end := bytes.IndexAny(data[searched:], "\r\n")
		if end < 0 {
			searched = len(data)
			if !atEOF || len(data) == 0 {
				return 0, nil, nil
			}
			searched = 0
			return len(data), data, nil
		}
		end += searched
		rest := bytes.TrimLeft(data[end:], "\r")
		if len(rest) == 0 && !atEOF { // an LF may follow in the next read
			searched = end
			return 0, nil, nil
		}
		searched = 0
		if len(rest) > 0 && rest[0] == '\n' {
			return len(data) - len(rest) + 1, data[:end], nil
		}
		return end + 1, data[:end], nil
	}
}

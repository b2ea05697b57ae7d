package batchtool

import (
	"bufio"
	"bytes"
	"io"
	"math"

	"github.com/llmpace/llmpace/internal/textfile"
)

// readSize is the buffer to begin with. It grows to hold any line.
const readSize = 64 << 10

// eachLine calls f with each line of a file that is not blank, and its number,
// until f returns false. The line is only good until f returns.
func eachLine(file io.ReaderAt, f func(number int, line []byte) bool) error {
	s := bufio.NewScanner(textfile.NewReader(io.NewSectionReader(file, 0, math.MaxInt64)))
	s.Buffer(make([]byte, readSize), math.MaxInt)
	s.Split(splitLines())
	for number := 1; s.Scan(); number++ {
		// Joined files have a byte-order mark inside, and a power cut leaves zeros.
		if line := bytes.Trim(s.Bytes(), " \t\ufeff\x00\x1a"); len(line) > 0 && !f(number, line) {
			return nil
		}
	}
	return s.Err()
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

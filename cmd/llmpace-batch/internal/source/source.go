// Package source reads a file of requests in any format that llmpace-batch takes,
// and gives each request as JSON. It holds one request in memory at a time.
package source

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/llmpace/llmpace/internal/textfile"
)

// headSize is how much of a file is looked at to tell its format.
const headSize = 64 << 10

// ErrFormat is for a file in none of the formats.
var ErrFormat = errors.New(`not in a format that can be read. Give JSON lines such as {"prompt": "Name a lake."}, ` +
	`a JSON array of such objects, or CSV or TSV with a column headed "prompt"; any of them may be gzipped. Save a spreadsheet as CSV`)

// An Entry is one request of a file.
type Entry struct {
	Line int    // on which it begins
	JSON []byte // only good until the next entry; not sure to be valid
	Err  error  // why it cannot be read, without any of its text
}

// A Reader reads files of requests. The zero value is ready to use.
type Reader struct {
	// Encoding is that of a file with no byte-order mark: UTF-8 if nil.
	Encoding encoding.Encoding

	// Warn, if not nil, is told what is left out or doubtful in a file that can be read.
	Warn func(problem string)
}

// Each calls f with each entry of a file, until f returns false.
func (r Reader) Each(file io.Reader, f func(Entry) bool) error {
	text, err := r.decode(file)
	if err != nil {
		return err
	}
	check := encodingCheck{named: r.Encoding}
	more := true
	err = r.read(text, func(e Entry) bool {
		if e.Err == nil {
			e.Err = check.entry(e)
		}
		more = f(e)
		return more
	})
	if err != nil || !more {
		return err
	}
	return check.file()
}

// read tells the format of text, and reads it.
func (r Reader) read(text *bufio.Reader, yield func(Entry) bool) error {
	head, err := text.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	start := bytes.TrimLeft(head, padding+"\r\n")
	braced := bytes.HasPrefix(start, []byte("{"))
	firstLine, _, _ := bytes.Cut(start, []byte("\n"))
	switch {
	case spreadJSON.Match(start):
		return readValues(text, !braced, yield)
	case len(start) == 0, braced && json.Valid(firstLine):
		return readLines(text, yield)
	case bytes.HasPrefix(start, []byte("```")):
		return errors.New("begins with ```, as in Markdown; remove that line, and the one that closes it")
	}
	// An archive may hold text that looks like ours, but has zeros before it.
	head, _, _ = bytes.Cut(head, []byte{0})
	h, err := findHeader(head)
	switch {
	case err == nil:
		return h.readTable(text, r.Warn, yield)
	case errors.Is(err, ErrFormat) && (braced || hasJSONLine(head)):
		return readLines(text, yield)
	}
	return err
}

// spreadJSON matches the start of an array of objects, or of an indented object.
var spreadJSON = regexp.MustCompile(`^(\[\s*[{\]]|\{[ \t]*[\r\n]\s*")`)

func (r Reader) decode(file io.Reader) (*bufio.Reader, error) {
	file, err := unzip(file)
	if err != nil {
		return nil, err
	}
	if r.Encoding != nil {
		file = transform.NewReader(file, unicode.BOMOverride(r.Encoding.NewDecoder()))
	}
	return bufio.NewReaderSize(textfile.NewReader(file), headSize), nil
}

func readLines(text io.Reader, yield func(Entry) bool) error {
	return Lines(text, func(number int, line []byte) bool { return yield(Entry{Line: number, JSON: line}) })
}

// hasJSONLine tells JSON lines that begin with a bad one from some other format.
func hasJSONLine(head []byte) bool {
	for line := range bytes.Lines(head) {
		if line[0] == '{' && json.Valid(line) {
			return true
		}
	}
	return false
}

var nameSeparators = strings.NewReplacer(" ", "", "\u00a0", "", "_", "", "-", "")

// Fold returns a key or a heading in the form in which they are compared, so that
// "Custom ID" is "custom_id".
func Fold(name string) string {
	return strings.ToLower(nameSeparators.Replace(strings.Trim(name, padding)))
}

// Package source reads a file of requests in any format that llmpace-batch takes,
// and gives each request as JSON. It holds one request in memory at a time.
package source

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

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

// Without a byte-order mark, nothing tells one code page from another, and a wrong
// guess would pay for answers to garbled prompts.
var errEncoding = errors.New("is not UTF-8; save the file as UTF-8, or name its encoding, as in -encoding windows-1252")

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

	// OnUnused, if not nil, is told the headings of the columns that are not read.
	OnUnused func(headings []string)
}

// Each calls f with each entry of a file, until f returns false.
func (r Reader) Each(file io.Reader, f func(Entry) bool) error {
	text, err := r.decode(file)
	if err != nil {
		return err
	}
	head, err := text.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	yield := func(e Entry) bool {
		if !utf8.Valid(e.JSON) {
			e.Err = errEncoding
		}
		return f(e)
	}
	switch start := bytes.TrimLeft(head, padding+"\r\n"); {
	case spreadJSON.Match(start):
		return readValues(text, start[0] == '[', yield)
	case len(start) == 0 || start[0] == '{':
		return readLines(text, yield)
	case bytes.HasPrefix(start, []byte("```")):
		return errors.New("begins with ```, as in Markdown; remove that line, and the one that closes it")
	}
	// An archive may hold text that looks like ours, but has zeros before it.
	head, _, _ = bytes.Cut(head, []byte{0})
	if h, ok := findHeader(head); ok {
		return h.readRows(text, r.OnUnused, yield)
	}
	if hasJSONLine(head) {
		return readLines(text, yield)
	}
	return ErrFormat
}

// spreadJSON matches the start of an array of objects, or of an indented object.
var spreadJSON = regexp.MustCompile(`^(\[\s*[{\]]|\{[ \t]*[\r\n]\s*")`)

const gzipMagic = "\x1f\x8b"

func (r Reader) decode(file io.Reader) (*bufio.Reader, error) {
	raw := bufio.NewReader(file)
	file = raw
	if magic, _ := raw.Peek(len(gzipMagic)); string(magic) == gzipMagic { // a read error comes again
		unzipped, err := gzip.NewReader(raw)
		if err != nil {
			return nil, err
		}
		file = unzipped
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

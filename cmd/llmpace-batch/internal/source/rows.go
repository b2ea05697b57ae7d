package source

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"
)

func (h *header) newReader(text io.Reader) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma = h.separator
	r.FieldsPerRecord = -1 // some programs leave out the empty cells at the end of a row

	// People type a space after a comma. With tabs, trimming would skip empty cells.
	r.TrimLeadingSpace = h.separator != '\t'
	return r
}

// readRows reads the table that h heads. It ends at the first broken quote, after
// which there is no telling where a row begins.
func (h *header) readRows(text io.Reader, onUnused func([]string), yield func(Entry) bool) error {
	if name := h.repeated(); name != "" {
		return fmt.Errorf("line %d: two columns are headed %q; rename one", h.line, name)
	}
	if unused := h.unused(); len(unused) > 0 && onUnused != nil {
		onUnused(unused)
	}
	feed := &lineFeed{lines: newLineScanner(text)}
	for range h.line {
		feed.lines.Scan()
	}
	for r := h.newReader(feed); ; {
		cells, line, err := h.nextRow(r, feed)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, csv.ErrQuote), errors.Is(err, csv.ErrBareQuote):
			return fmt.Errorf(`line %d: the quotes do not pair up; put the whole cell in quotes, and write each " in it as ""`, line)
		case err != nil:
			return err
		case allBlank(cells), slices.EqualFunc(cells, h.headings, sameName): // joined files repeat the header
			continue
		}
		e := Entry{Line: line}
		e.JSON, e.Err = h.request(cells)
		if !yield(e) {
			return nil
		}
	}
}

// nextRow returns a row, and the line on which it begins.
func (h *header) nextRow(r *csv.Reader, feed *lineFeed) (cells []string, line int, err error) {
	cells, err = r.Read()
	if err == nil {
		line, _ = r.FieldPos(0)
	} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		line = bad.StartLine

		// Not LazyQuotes for the whole file: one open quote would swallow the rows after it.
		if errors.Is(err, csv.ErrBareQuote) && bad.Line == bad.StartLine {
			cells, err = h.split(feed.lines.Text())
		}
	}
	return cells, h.line + line, err
}

// request returns a row as a line of JSON would have it.
func (h *header) request(cells []string) ([]byte, error) {
	if len(cells) > len(h.headings) && !allBlank(cells[len(h.headings):]) {
		return nil, fmt.Errorf("has more cells than the header; put quotes around a cell that holds %q", h.separator)
	}
	if h.prompt >= len(cells) || isBlank(cells[h.prompt]) {
		return nil, errors.New("has no prompt; fill it in, or remove the row")
	}
	fields := map[string]string{"prompt": cells[h.prompt]}
	if 0 <= h.id && h.id < len(cells) && !isBlank(cells[h.id]) {
		fields[h.idKey] = strings.TrimSpace(strings.Trim(cells[h.id], padding))
	}
	for _, text := range fields {
		if !utf8.ValidString(text) {
			return nil, errEncoding // the encoder would hide it
		}
	}
	var b bytes.Buffer
	e := json.NewEncoder(&b)
	e.SetEscapeHTML(false)
	err := e.Encode(fields)
	return b.Bytes(), err
}

func sameName(a, b string) bool { return Fold(a) == Fold(b) }

func isBlank(cell string) bool { return strings.TrimSpace(strings.Trim(cell, padding)) == "" }

func allBlank(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return !isBlank(cell) })
}

// A lineFeed ends each line with LF, since package csv does not take a lone CR for
// an end. It gives a line at a time, so that the scanner is at the one being parsed.
type lineFeed struct {
	lines *bufio.Scanner
	rest  bytes.Buffer
}

func (f *lineFeed) Read(p []byte) (int, error) {
	if f.rest.Len() == 0 {
		if !f.lines.Scan() {
			return 0, cmp.Or(f.lines.Err(), io.EOF)
		}
		f.rest.Write(bytes.TrimPrefix(f.lines.Bytes(), []byte("\ufeff")))
		f.rest.WriteByte('\n')
	}
	return f.rest.Read(p)
}

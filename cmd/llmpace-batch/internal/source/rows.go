package source

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strings"
)

const (
	// separators are those that spreadsheets and databases write.
	separators = ",\t;|"

	// noSeparator is for a table of one column, where a comma is part of the prompt.
	// It is ASCII's unit separator, which text does not hold.
	noSeparator = '\x1f'
)

// A row is a line of a table, or several if a quoted cell has line breaks.
type row struct {
	line  int    // on which it begins
	text  string // as in the file, with LF between its lines
	cells []string
}

func (r row) lines() int { return strings.Count(r.text, "\n") + 1 }

func (r row) lastLine() int { return r.line + r.lines() - 1 }

// quotes reports whether cell stands in quotes in r.
func (r row) quotes(cell string) bool {
	return strings.Contains(r.text, `"`+strings.ReplaceAll(cell, `"`, `""`)+`"`)
}

// isEmpty is for rows whose separator is not yet known.
func (r row) isEmpty() bool {
	return !strings.ContainsFunc(r.text, func(c rune) bool { return !strings.ContainsRune(padding+separators+`"`, c) })
}

func isBlank(cell string) bool { return strings.TrimSpace(strings.Trim(cell, padding)) == "" }

func trimBlanks(cells []string) []string {
	for len(cells) > 0 && isBlank(cells[len(cells)-1]) {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// A dialect is how a table sets its cells apart.
type dialect struct {
	separator rune
	spaced    bool // spaces follow the separator, and are no part of the cell
}

// dialectOf returns the dialect that the text of a header shows.
func dialectOf(text string, separator rune) dialect {
	tight := dialect{separator: separator}
	if separator == '\t' || separator == noSeparator { // trimming would skip empty cells, or indentation
		return tight
	}
	cells, _ := tight.split(text) // what is no row shows nothing
	spaced := len(cells) > 1 && slices.ContainsFunc(cells[1:], beginsWithSpace)
	return dialect{separator: separator, spaced: spaced}
}

func beginsWithSpace(cell string) bool { return strings.HasPrefix(cell, " ") && !isBlank(cell) }

func (d dialect) newReader(text io.Reader) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma = d.separator
	r.FieldsPerRecord = -1 // some programs leave out the empty cells at the end of a row
	r.TrimLeadingSpace = d.spaced
	return r
}

// split returns the cells of one row, which may have quotes in a cell that does
// not begin with one.
func (d dialect) split(text string) ([]string, error) {
	r := d.newReader(strings.NewReader(text + "\n"))
	r.LazyQuotes = true
	cells, err := r.Read()
	if err == nil && strings.HasSuffix(cells[len(cells)-1], "\n") && !strings.HasSuffix(text, "\n\"") {
		return nil, csv.ErrQuote // it was never closed
	}
	return cells, err
}

// A rowReader reads the rows below a header.
type rowReader struct {
	dialect
	feed    *lineFeed
	parser  *csv.Reader
	text    bytes.Buffer // what the parser has taken for this row
	skipped int          // lines that the parser never saw
}

func newRowReader(text io.Reader, h *header) *rowReader {
	r := &rowReader{dialect: h.dialect, feed: newLineFeed(text), skipped: h.lastLine}
	for range r.skipped {
		r.feed.lines.Scan()
	}
	r.parser = h.newReader(io.TeeReader(r.feed, &r.text))
	return r
}

// next returns a row. With an error of syntax, it still gives the line.
func (r *rowReader) next() (row, error) {
	r.text.Reset()
	cells, err := r.parser.Read()
	text := string(bytes.Trim(r.text.Bytes(), "\n"))
	line := 0
	if err == nil {
		line, _ = r.parser.FieldPos(0)
	} else if bad, ok := errors.AsType[*csv.ParseError](err); ok {
		line = bad.StartLine

		// Not LazyQuotes for the whole file: one open quote would swallow the rows after it.
		if errors.Is(err, csv.ErrBareQuote) && bad.Line == bad.StartLine {
			cells, err = r.split(text)
		}
	}
	return row{line: r.skipped + line, text: text, cells: cells}, err
}

// A lineFeed ends each line with LF, since package csv does not take a lone CR for
// an end. It gives a line at a time, so that a parser takes no more than its row.
type lineFeed struct {
	lines *bufio.Scanner
	rest  bytes.Buffer
}

func newLineFeed(text io.Reader) *lineFeed { return &lineFeed{lines: newLineScanner(text)} }

func (f *lineFeed) Read(p []byte) (int, error) {
	if f.rest.Len() == 0 {
		if !f.lines.Scan() {
			return 0, cmp.Or(f.lines.Err(), io.EOF)
		}
		// The marks that begin and end a file are also found where files were joined.
		line := bytes.TrimLeft(f.lines.Bytes(), "\x1a\ufeff")
		f.rest.Write(bytes.TrimRight(line, "\x1a"))
		f.rest.WriteByte('\n')
	}
	return f.rest.Read(p)
}

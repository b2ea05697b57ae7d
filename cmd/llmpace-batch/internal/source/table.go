package source

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"
)

// underline matches the row of dashes below a header, as in Markdown.
var underline = regexp.MustCompile(`^[|:+ \t]*-[-|][-|:+ \t]*$`)

// readTable reads the table that h heads. It ends at a broken quote or at another
// header, after which there is no telling which cell is a prompt.
func (h *header) readTable(text io.Reader, warn func(string), yield func(Entry) bool) error {
	if name := h.repeated(); name != "" {
		return fmt.Errorf("line %d: two columns are headed %q; rename one", h.line, name)
	}
	var notes tableNotes
	for rows := newRowReader(text, h); ; {
		r, err := rows.next()
		switch {
		case errors.Is(err, io.EOF):
			notes.report(h, warn) // not sooner: the headings of a false header may be prompts
			return nil
		case errors.Is(err, csv.ErrQuote), errors.Is(err, csv.ErrBareQuote):
			return fmt.Errorf(`line %d: the quotes do not pair up; put the whole cell in quotes, and write each " in it as ""`, r.line)
		case err != nil:
			return err
		case len(trimBlanks(r.cells)) == 0, r.line == h.lastLine+1 && underline.MatchString(r.text):
			continue
		case h.isCopy(r):
			notes.copy = cmp.Or(notes.copy, r.line)
			continue
		case h.isRival(r):
			return h.rivalError(r)
		case h.joinsRows(r):
			notes.joined = cmp.Or(notes.joined, r.line)
		}
		if h.mayBeCut(r) {
			notes.cut = cmp.Or(notes.cut, r.line)
		}
		e := Entry{Line: r.line}
		e.JSON, e.Err = h.request(r)
		if !yield(e) {
			return nil
		}
	}
}

func (h *header) rivalError(r row) error {
	fix := `give the table a column "id", and have no id or prompt that is just that word`
	if h.separator == noSeparator {
		fix = "put it in quotes"
	}
	return fmt.Errorf(`line %d and line %d both have a cell "prompt", so either could be the header; `+
		`keep one header, with nothing above it. If line %[2]d is a request, %[3]s`, h.line, r.line, fix)
}

// joinsRows reports whether each of the lines of r has the shape of a row, as when
// two stray quotes happen to pair up.
func (h *header) joinsRows(r row) bool {
	if len(h.headings) == 1 || r.lines() == 1 {
		return false
	}
	separator := string(h.separator)
	for line := range strings.SplitSeq(r.text, "\n") {
		count := strings.Count(line, separator)
		if h.spaceMeansProse() {
			count -= strings.Count(line, separator+" ")
		}
		if line != "" && count < len(h.headings)-1 {
			return false
		}
	}
	return true
}

// spaceMeansProse reports whether a separator with a space after it is more likely
// punctuation than the end of a cell.
func (h *header) spaceMeansProse() bool {
	return !h.spaced && h.separator != '\t' && h.separator != noSeparator
}

// request returns a row as a line of JSON would have it.
func (h *header) request(r row) ([]byte, error) {
	if err := h.checkCells(r); err != nil {
		return nil, err
	}
	prompt := r.cells[h.prompt]
	if h.spaced && h.separator == '|' && !r.quotes(prompt) {
		prompt = strings.TrimRight(prompt, " ") // bars are lined up with spaces on both sides
	}
	fields := map[string]string{"prompt": prompt}
	if 0 <= h.id && h.id < len(r.cells) && !isBlank(r.cells[h.id]) {
		fields[h.idKey] = strings.TrimSpace(strings.Trim(r.cells[h.id], padding))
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

// checkCells returns an error unless r has a prompt, and no sign that it was cut.
func (h *header) checkCells(r row) error {
	cells := trimBlanks(r.cells)
	if h.prompt >= len(cells) || isBlank(cells[h.prompt]) {
		return errors.New("has no prompt; fill it in, or remove the row")
	}
	prompt := cells[h.prompt]
	next := h.prompt + 1
	switch {
	case h.spaceMeansProse() && strings.HasPrefix(prompt, ` "`) && !r.quotes(prompt):
		return errors.New("has a space before the quote that opens its prompt; remove the space")
	case len(cells) > len(h.headings):
		return fmt.Errorf("has more cells than the header; put quotes around a cell that holds %q", h.separator)
	case next == len(cells):
		return nil
	case isBlank(h.headings[next]) && !isBlank(cells[next]):
		return errors.New("has text after its prompt, in a column with no heading; put the whole prompt in quotes, or name the column")
	case next == h.id && h.mayBeCut(r) && len(strings.Fields(cells[next])) > 1: // words, and no id
		return fmt.Errorf("has a prompt that may go on after %q and a space; put the whole prompt in quotes", h.separator)
	}
	return nil
}

// mayBeCut reports whether the separator after r's prompt looks like part of it. A
// spreadsheet saves a cell that begins with a space in the same way.
func (h *header) mayBeCut(r row) bool {
	next := h.prompt + 1
	return h.spaceMeansProse() && next < len(r.cells) && beginsWithSpace(r.cells[next]) && !r.quotes(r.cells[h.prompt])
}

// tableNotes holds the first line of each kind that deserves a warning, or 0.
type tableNotes struct {
	copy   int // of the header
	joined int // a row that may have been meant as several
	cut    int // a prompt that may have been meant to go on
}

func (n tableNotes) report(h *header, warn func(string)) {
	if warn == nil {
		return
	}
	if unused := h.unused(); len(unused) > 0 {
		warn(fmt.Sprintf("these columns are not sent: %.40q", unused))
	}
	note := func(format string, number int) {
		if number > 0 {
			warn(fmt.Sprintf(format, number))
		}
	}
	note("skipped %d line(s) above the header", h.titleLines)
	note("skipped the header again on line %d", n.copy)
	note("line %d has a quoted cell whose lines look like rows; they are sent as one prompt", n.joined)
	note("line %d has a prompt that ends at a separator and a space; if it goes on, put it in quotes", n.cut)
}

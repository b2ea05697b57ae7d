package source

import (
	"bytes"
	"encoding/csv"
	"regexp"
	"slices"
	"strings"
)

const (
	// separators are those that spreadsheets and databases write.
	separators = ",\t;|"

	// noSeparator is for a table of one column, where a comma is part of the prompt.
	// It is ASCII's unit separator, which text does not hold.
	noSeparator = '\x1f'

	// mostTitleLines is how far down the header may be. Further on, the word "prompt"
	// on a line of its own is more likely prose.
	mostTitleLines = 30
)

// sepLine is how a file tells Excel its separator.
var sepLine = regexp.MustCompile(`(?i)^"?sep=(.)`)

// A header is the row of a table that names its columns.
type header struct {
	line      int
	separator rune
	headings  []string
	prompt    int    // the column
	id        int    // the column, or -1
	idKey     string // "custom_id", or "id", which need not be unique
}

// findHeader returns the first row with a heading "prompt". One that also heads
// ids goes before it, since a title may well be "Prompt".
func findHeader(head []byte) (best header, found bool) {
	candidates := separators + string(noSeparator)
	s := newLineScanner(bytes.NewReader(head))
	for number := 1; number <= mostTitleLines+1 && s.Scan(); number++ {
		if told := sepLine.FindStringSubmatch(s.Text()); told != nil {
			candidates = told[1] + candidates
		}
		for _, separator := range candidates {
			h := newHeader(number, separator, s.Text())
			fits := h.prompt >= 0 && (len(h.headings) > 1 || separator == noSeparator)
			if fits && (!found || best.id < 0 && h.id >= 0) {
				best = h
				found = true
			}
		}
	}
	return best, found
}

func newHeader(number int, separator rune, line string) header {
	h := header{line: number, separator: separator, idKey: "custom_id"}
	h.headings, _ = h.split(line) // a line that is no row heads nothing
	h.prompt = column(h.headings, "prompt")
	h.id = column(h.headings, h.idKey)
	if h.id < 0 {
		h.idKey = "id"
		h.id = column(h.headings, h.idKey)
	}
	return h
}

func column(headings []string, name string) int {
	name = Fold(name)
	return slices.IndexFunc(headings, func(heading string) bool { return Fold(heading) == name })
}

// repeated returns the name of a column that is read and is there twice, if any.
func (h *header) repeated() string {
	switch {
	case column(h.headings[h.prompt+1:], "prompt") >= 0:
		return "prompt"
	case column(h.headings[h.id+1:], h.idKey) >= 0:
		return h.idKey
	}
	return ""
}

func (h *header) unused() (headings []string) {
	for i, heading := range h.headings {
		if i != h.prompt && i != h.id && !isBlank(heading) {
			headings = append(headings, strings.TrimSpace(heading))
		}
	}
	return headings
}

// split returns the cells of a row of one line, which may have quotes in a cell
// that does not begin with one.
func (h *header) split(line string) ([]string, error) {
	r := h.newReader(strings.NewReader(line + "\n"))
	r.LazyQuotes = true
	cells, err := r.Read()
	if err == nil && strings.HasSuffix(cells[len(cells)-1], "\n") {
		return nil, csv.ErrQuote // it was never closed
	}
	return cells, err
}

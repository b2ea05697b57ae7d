package source

import (
	"regexp"
	"slices"
	"strings"
)

// longestName is the size in bytes beyond which a cell is not compared with a
// heading. It is well above "custom_id", and spares a copy of each prompt.
const longestName = 32

// mentionsPrompt spares most rows from being split at every separator.
var mentionsPrompt = regexp.MustCompile(`(?i)prompt`)

// A header is the row of a table that names its columns.
type header struct {
	dialect
	line       int      // on which it begins
	lastLine   int      // later, if a heading has a line break
	titleLines int      // above it, and not empty
	headings   []string // without the blank ones at the end
	prompt     int      // the column
	id         int      // the column, or -1
	idKey      string   // "custom_id", or "id", which need not be unique
}

// asHeader reads r with the first separator that gives it a cell "prompt". It
// returns nil if none does.
func asHeader(r row, candidates string) *header {
	if strings.HasPrefix(r.text, "{") || !mentionsPrompt.MatchString(r.text) { // JSON heads nothing
		return nil
	}
	for _, separator := range candidates + string(noSeparator) {
		d := dialectOf(r.text, separator)
		cells, _ := d.split(r.text) // what is no row heads nothing
		if column(cells, "prompt") >= 0 && (len(cells) > 1 || separator == noSeparator) {
			return newHeader(r, d, trimBlanks(cells))
		}
	}
	return nil
}

func newHeader(r row, d dialect, headings []string) *header {
	h := &header{dialect: d, line: r.line, lastLine: r.lastLine(), headings: headings, idKey: "custom_id"}
	h.prompt = column(headings, "prompt")
	h.id = column(headings, h.idKey)
	if h.id < 0 {
		h.idKey = "id"
		h.id = column(headings, h.idKey)
	}
	return h
}

func column(headings []string, name string) int {
	return slices.IndexFunc(headings, func(heading string) bool { return sameName(heading, name) })
}

func sameName(a, b string) bool {
	return a == b || len(strings.Trim(a, padding)) <= longestName && Fold(a) == Fold(b)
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

// isCopy reports whether r is the header again, as in files that were joined. Below
// a title it is a rival instead, since the title may have been copied too.
func (h *header) isCopy(r row) bool {
	return h.line == 1 && slices.EqualFunc(trimBlanks(r.cells), h.headings, sameName)
}

// isRival reports whether r could be a header too. Only in a table with ids is it
// plain that "prompt" in a column that is not read is a value.
func (h *header) isRival(r row) bool {
	if len(r.cells) == 1 { // it may have another separator
		return asHeader(r, separators) != nil
	}
	if column(r.cells, "prompt") < 0 {
		return false
	}
	other := newHeader(r, h.dialect, r.cells)
	return h.id < 0 || other.id >= 0 || other.prompt == h.prompt || other.prompt == h.id
}

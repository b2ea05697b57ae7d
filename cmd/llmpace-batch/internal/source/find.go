package source

import (
	"bytes"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// mostTitleLines is how far down the header may be. Further on, the word "prompt"
// on a line of its own is more likely prose.
const mostTitleLines = 30

// anyCell matches a cell before the separator is known.
const anyCell = `(?: *"(?:[^"]|"")*"|[^\n` + separators + `]*)`

var (
	// anyRow matches a row, with the line breaks that its quotes hold.
	anyRow = regexp.MustCompile(`^` + anyCell + `(?:[` + separators + `]` + anyCell + `)*\n`)

	// sepLine is how a file tells Excel its separator.
	sepLine = regexp.MustCompile(`(?i)^"?sep=(.)`)
)

// findHeader returns the first row with a cell "prompt" that is not a title. It
// returns ErrFormat if there is none. Rivals further down are met as rows are read.
func findHeader(head []byte) (*header, error) {
	rows := topRows(head)
	candidates := separators
	titleLines := 0
	for i, r := range rows {
		if told := sepLine.FindStringSubmatch(r.text); told != nil {
			candidates = told[1] + candidates
			continue
		}
		if h := asHeader(r, candidates); h != nil && !h.isTitle(rows[i+1:], candidates) {
			h.titleLines = titleLines
			return h, h.checkAbove(rows[:i])
		}
		if !r.isEmpty() {
			titleLines += r.lines()
		}
	}
	return nil, ErrFormat
}

// topRows returns the rows that begin high enough to be the header, without cells.
func topRows(head []byte) (rows []row) {
	all, _ := io.ReadAll(newLineFeed(bytes.NewReader(head))) // memory does not fail
	text := string(all)
	if len(head) == headSize {
		text += "\"\n" // the head may end inside a quoted cell
	}
	for line := 1; line <= mostTitleLines+1 && text != ""; {
		end := len(anyRow.FindString(text))
		r := row{line: line, text: strings.TrimSuffix(text[:end], "\n")}
		rows = append(rows, r)
		line += r.lines()
		text = text[end:]
	}
	return rows
}

// isTitle reports whether h is only the word "Prompt", set off by an empty row from
// the real header.
func (h *header) isTitle(below []row, candidates string) bool {
	next := slices.IndexFunc(below, func(r row) bool { return !r.isEmpty() })
	alone := h.id < 0 && len(h.unused()) == 0
	return alone && next > 0 && asHeader(below[next], candidates) != nil
}

// checkAbove returns an error if h may be a row of a table that begins above it,
// and has "prompt" as a value. A heading for ids settles that it is not.
func (h *header) checkAbove(above []row) error {
	if h.id >= 0 || len(h.headings) == 1 {
		return nil
	}
	rival := 0
	for _, r := range above {
		cells, _ := h.split(r.text) // what is no row heads nothing
		if r.isEmpty() {
			rival = 0
		} else if rival == 0 && len(trimBlanks(cells)) >= len(h.headings) {
			rival = r.line
		}
	}
	if rival == 0 {
		return nil
	}
	return fmt.Errorf(`line %d or line %d could be the header; `+
		`remove the lines above the real one, and head its column of prompts "prompt"`, rival, h.line)
}

package config

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// maxIndent is that of a model's settings, in a file that indents by four.
const maxIndent = 20

var (
	blank     = regexp.MustCompile(`^\s*(#|$)`)
	keyOrItem = regexp.MustCompile(`^ *(- |[^#\s]\S*:(\s|$))`)
	hasColon  = regexp.MustCompile(`^[^#]*:(\s|$)`)
	firstWord = regexp.MustCompile(`^ *(- +)?[\w<"'][^\s:=]*`)
	tightDash = regexp.MustCompile(`^( *-)(\w)`)
)

// A repair is a change that begins at one line, and after which the text parses.
type repair struct {
	index   int
	problem string
	faults  int // that the file still has
	uneven  int // steps of indentation that are unlike the file's others
	moved   int // columns
}

// rank puts the likelier repair first.
func rank(a, b repair) int {
	return cmp.Or(cmp.Compare(a.faults, b.faults), cmp.Compare(a.uneven, b.uneven))
}

// slip returns the fault whose repair leaves the soundest file, or nil if no repair works.
func slip(lines []string, stopped int) *Error {
	found := repairs(lines, stopped)
	if len(found) == 0 { // a later line may have a fault of its own
		found = repairs(lines[:stopped+1], stopped)
	}
	if len(found) == 0 {
		return nil
	}
	slices.SortStableFunc(found, func(a, b repair) int {
		return cmp.Or(rank(a, b), cmp.Compare(a.index, b.index), cmp.Compare(a.moved, b.moved))
	})
	best := found[0]
	e := &Error{Line: best.index + 1, Problem: best.problem}
	if i := slices.IndexFunc(found, func(r repair) bool { return rank(r, best) == 0 && r.index != best.index }); i >= 0 {
		e.Problem += fmt.Sprintf("; or else line %d %s", found[i].index+1, found[i].problem)
	}
	return e
}

func repairs(lines []string, stopped int) (found []repair) {
	try := func(r repair, mended ...string) {
		all := slices.Concat(lines[:r.index], mended, lines[r.index+len(mended):])
		docs, err := documents(strings.Join(all, "\n"))
		// A text also parses if the bad line has become the end of the value before it.
		if err != nil || len(docs) != 1 || !beginsNode(docs[0], r.index+1) || !beginsNode(docs[0], stopped+1) {
			return
		}
		r.faults = len(decodeTree(docs[0].Content[0], "").errs)
		r.uneven = unevenSteps(all)
		found = append(found, r)
	}
	for _, i := range suspects(lines, stopped) {
		line := lines[i]
		if withColon(line) != line {
			var mended []string
			for _, next := range lines[i : stopped+1] { // the slip may be a habit
				mended = append(mended, withColon(next))
			}
			try(repair{index: i, problem: `needs a colon and a space after its key, as in "rpm: 500"`}, mended...)
		}
		if tightDash.MatchString(line) {
			try(repair{index: i, problem: `needs a space after its "-"`}, tightDash.ReplaceAllString(line, "$1 $2"))
		}
		old := indentOf(line)
		for indent := 0; indent <= maxIndent && keyOrItem.MatchString(line); indent++ {
			problem := fmt.Sprintf("has the wrong indent; try %d spaces", indent)
			try(repair{index: i, problem: problem, moved: max(indent-old, old-indent)}, strings.Repeat(" ", indent)+line[old:])
		}
	}
	return found
}

// suspects returns the lines that may have stopped the parser: the one where it stopped, the
// one before, and the first of each block that ends there, which sets the indent for the rest.
func suspects(lines []string, stopped int) []int {
	var before []int // nearest first, and none deeper than a nearer one
	for i, line := range slices.Backward(lines[:stopped]) {
		if blank.MatchString(line) || len(before) > 0 && indentOf(line) > indentOf(lines[before[len(before)-1]]) {
			continue
		}
		before = append(before, i)
		if indentOf(line) < indentOf(lines[stopped]) {
			break
		}
	}
	list := []int{stopped}
	for k, i := range before {
		if k == 0 || k == len(before)-1 || indentOf(lines[before[k+1]]) < indentOf(lines[i]) {
			list = append(list, i)
		}
	}
	return list
}

// withColon makes a key of the first word of a line that has none. It drops
// the value, since nothing tells where that begins in "llama3:8b".
func withColon(line string) string {
	if key := firstWord.FindString(line); key != "" && !hasColon.MatchString(line) {
		return key + ":"
	}
	return line
}

func beginsNode(doc *yaml.Node, line int) bool {
	return anyNode(doc, func(n *yaml.Node) bool { return n.Line == line })
}

// unevenSteps counts the blocks that are not indented by the file's usual step.
// An odd step counts once more, since most files indent by two or four.
func unevenSteps(lines []string) (uneven int) {
	blocks := map[int]int{} // by their step
	usual := 0              // the blocks with the commonest step
	column := 0             // of the last key
	for _, line := range lines {
		if blank.MatchString(line) {
			continue
		}
		if step := indentOf(line) - column; step > 0 {
			blocks[step]++
			usual = max(usual, blocks[step])
			uneven += 1 + step%2
		}
		column = len(line) - len(strings.TrimLeft(line, " -"))
	}
	return uneven - usual
}

func indentOf(line string) int { return len(line) - len(strings.TrimLeft(line, " ")) }

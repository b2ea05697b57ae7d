package config

import (
	"regexp"
	"sort"
	"strings"
)

var (
	lineBreak   = regexp.MustCompile(`\r\n?|\n`)
	errorPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)
	tabbed      = regexp.MustCompile(`^[ -]*\t`)
)

// syntaxError names the line at fault. The YAML library often gives the one
// before, or the start of the block.
func syntaxError(text string, err error) *Error {
	lines := lineBreak.Split(text, -1)
	problem := problemOf(err)
	inBrackets := strings.Contains(problem, "expected ',' or")
	at := firstFailing(lines, problem, inBrackets)
	if e := foreignText(lines[:at+1]); e != nil {
		return e
	}
	switch {
	case inBrackets:
		problem += "; inside brackets or braces, a ${VARIABLE} needs quotes"
	case strings.HasPrefix(problem, "unknown anchor"): // the rest of it may be a key
		problem = "a value begins with * but names no anchor; put it in quotes"
	case tabbed.MatchString(lines[at]):
		problem = "found a tab in the indent; use spaces"
	default:
		if e := slip(lines, at); e != nil {
			return e
		}
		problem += "; check the indent, the quotes and the colon"
	}
	return &Error{Line: at + 1, Problem: problem}
}

// pasted is what comes along from a web page or from another language.
var pasted = []struct {
	pattern *regexp.Regexp
	problem string
}{
	{regexp.MustCompile("^\\s*```"), "is a Markdown fence; remove it, and the one at the end"},
	{regexp.MustCompile(`^\s*(//|/\*)|[,{\[]\s+//`), "has a comment that neither YAML nor JSON allows; begin it with #"},
	{regexp.MustCompile(`^[ -]*([\w".-]+:)?\x{a0}`), noBreakSpace},
	{regexp.MustCompile(`^[ -]*[\w.-]+: +%\w+%`), "has a value that begins with %; write a variable as ${NAME}"},
}

const noBreakSpace = "has a no-break space; type a plain space in its place"

// foreignText looks through all that the parser has read, since it may have taken
// such a line for the start of a long value.
func foreignText(lines []string) *Error {
	for i, line := range lines {
		for _, p := range pasted {
			if p.pattern.MatchString(line) && !strings.HasPrefix(strings.TrimSpace(line), "#") {
				return &Error{Line: i + 1, Problem: p.problem}
			}
		}
	}
	return nil
}

func problemOf(err error) string { return errorPrefix.ReplaceAllString(err.Error(), "") }

// firstFailing returns the index of the line with which the text comes to have a problem.
func firstFailing(lines []string, problem string, inBrackets bool) int {
	end := "\n"
	if inBrackets {
		end += "," // so that merely ending early is another problem
	}
	return sort.Search(len(lines)-1, func(i int) bool {
		_, err := documents(strings.Join(lines[:i+1], "\n") + end)
		return err != nil && problemOf(err) == problem
	})
}

package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
)

// variable matches an escape, a variable, or a ${ that is neither. A default may hold
// variables, to one level.
var variable = regexp.MustCompile(`\$\$\{|\$\{[A-Za-z_]\w*(?::-(?:[^{}]|\$\{[^{}]*\})*)?\}|\$\{`)

// escape stands for the characters ${.
const escape = "$${"

// expand replaces each ${VAR} and ${VAR:-default} in text.
func expand(text string) (string, error) {
	var first error
	text = variable.ReplaceAllStringFunc(text, func(match string) string {
		value, err := valueOf(match)
		first = cmp.Or(first, err)
		return value
	})
	return text, first
}

func valueOf(match string) (string, error) {
	switch match {
	case escape:
		return "${", nil
	case "${":
		return "", errors.New("has a ${ that does not begin a ${VARIABLE} or a ${VARIABLE:-default}; write $${ for the characters")
	}
	name, fallback, hasDefault := strings.Cut(match[len("${"):len(match)-len("}")], ":-")
	if value := os.Getenv(name); value != "" {
		return value, nil
	}
	if !hasDefault {
		return "", fmt.Errorf("uses %s, which is not set", match)
	}
	return expandDefault(fallback)
}

var quoted = regexp.MustCompile(`^("[^"]*"|'[^']*')$`)

// expandDefault takes quotes as a shell does: it drops them, and expands nothing between single ones.
func expandDefault(text string) (string, error) {
	if !quoted.MatchString(text) {
		return expand(text)
	}
	inner := text[1 : len(text)-1]
	if text[0] == '\'' {
		return inner, nil
	}
	return expand(inner)
}

// foreignVariable matches the ways in which other programs name a variable.
var foreignVariable = regexp.MustCompile(strings.Join([]string{
	`(^|[^A-Za-z0-9?&])\$[A-Za-z_]\w*($|[^\w=])`, // $KEY and $env:KEY, but not pa$word or ?$top=1
	`\$[{(][A-Za-z_]`,                    // ${KEY} and $(KEY)
	`%[A-Za-z_]\w+%($|[^0-9A-Fa-f])`,     // %KEY%, but not %C3%A9
	`\{\{\s*[.$]?[A-Za-z_][\w.]*\s*\}\}`, // a template's {{ KEY }}
	`^os\.environ/`,                      // LiteLLM's
}, "|"))

func looksLikeVariable(text string) bool { return foreignVariable.MatchString(text) }

package config

import (
	"regexp"
	"strings"
)

// foreignVariable matches the ways in which other programs name a variable.
var foreignVariable = regexp.MustCompile(strings.Join([]string{
	`(^|[\s/:=._-])\$[A-Za-z_]\w*($|[\s/:.&?@-])`, // $KEY and $env:KEY, but not pa$word or ?$top=1
	`\$[{(][A-Za-z_]`,                    // ${KEY} and $(KEY)
	`%[A-Za-z_]\w+%($|[^0-9A-Fa-f])`,     // %KEY%, but not %C3%A9
	`\{\{\s*[.$]?[A-Za-z_][\w.]*\s*\}\}`, // a template's {{ KEY }}
	`^os\.environ/`,                      // LiteLLM's
}, "|"))

func looksLikeVariable(text string) bool { return foreignVariable.MatchString(text) }

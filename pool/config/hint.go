package config

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/pool"
	"github.com/llmpace/llmpace/retry"
)

// maxTypos is the most edits by which a key can be a misspelling of a setting.
const maxTypos = 3

// keyHint returns what to add to "is not a setting" for a key in a struct, if anything.
func keyHint(key string, in reflect.Type) string {
	known := paths(in)
	setting, noSuchRate := meant(key, known)
	switch {
	case strings.Contains(key, "\u00a0"):
		return "; it " + noBreakSpace
	case setting == "":
		return noSuchRate
	case slices.Contains(known, setting):
		return fmt.Sprintf("; did you mean %s?", setting)
	}
	return fmt.Sprintf(" here; %s belongs %s, so check its indent", setting, strings.Join(levelsOf(setting), " or "))
}

// meant returns the setting that a key may stand for: one of those known, or else one
// of another level. For a rate that no setting caps, it returns a hint that says so.
func meant(key string, known []string) (setting, noSuchRate string) {
	key = flatten(key)
	if r, ok := rateOf(key); ok {
		key = rateSettings[r]
		if key == "" {
			return "", r.hint()
		}
	}
	if i := slices.IndexFunc(known, func(path string) bool { return flatten(path) == key }); i >= 0 {
		return known[i], ""
	}
	if len(levelsOf(key)) > 0 {
		return key, ""
	}
	fewest := maxTypos + 1
	for _, path := range known {
		edits := distance(flatten(path), key)
		if edits < fewest && edits <= len(path)/2 && keepsUnit(key, path) {
			setting = path
			fewest = edits
		}
	}
	return setting, ""
}

var (
	wordStart  = regexp.MustCompile(`([a-z])([A-Z])`)
	separators = strings.NewReplacer(".", "_", "-", "_", " ", "_")
)

// snakeCase returns a name in Go as a file spells it.
func snakeCase(name string) string {
	return strings.ToLower(wordStart.ReplaceAllString(name, "${1}_$2"))
}

// flatten leaves only "_" between the words of a key.
func flatten(key string) string { return separators.Replace(snakeCase(key)) }

// levels are the parts of a file that hold settings.
var levels = []struct {
	where string
	typ   reflect.Type
}{
	{"at the top level", reflect.TypeFor[pool.Config]()},
	{"under retry", reflect.TypeFor[retry.Policy]()},
	{"under error_window", reflect.TypeFor[pool.ErrorWindowConfig]()},
	{"in an endpoint", reflect.TypeFor[pool.Endpoint]()},
	{"under a model", reflect.TypeFor[pool.Model]()},
}

// levelsOf says where a key is a setting.
func levelsOf(key string) (where []string) {
	for _, level := range levels {
		if _, ok := fieldOf(level.typ, key); ok {
			where = append(where, level.where)
		}
	}
	return where
}

// distance returns the number of edits between two words.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			above := row[j+1]
			row[j+1] = min(diagonal, row[j]+1, above+1)
			diagonal = above
		}
	}
	return row[len(b)]
}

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

// lettersPerTypo keeps a short word from being taken for another, as "size" for "time".
const lettersPerTypo = 3

// synonyms are what other libraries call a setting.
var synonyms = []struct {
	pattern *regexp.Regexp
	setting string
}{
	{regexp.MustCompile(`^(max_?)?queue_?(size|depth|limit)$`), "max_queue_length"},
	{regexp.MustCompile(`(min|initial)_?delay$`), "base_delay"},
}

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
	for _, s := range synonyms {
		key = s.pattern.ReplaceAllString(key, s.setting)
	}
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
		if edits < fewest && edits <= len(path)/2 && keepsUnit(key, path) && keepsWords(key, flatten(path)) {
			setting = path
			fewest = edits
		}
	}
	return setting, ""
}

// keepsWords reports whether a key has the words of a setting, however badly spelt.
func keepsWords(key, setting string) bool {
	typed := strings.Split(key, "_")
	words := strings.Split(setting, "_")
	if len(typed) != len(words) { // which leaves room for just one slip in the letters
		return distance(strings.Join(typed, ""), strings.Join(words, "")) <= 1
	}
	return slices.EqualFunc(typed, words, misspells)
}

// misspells reports whether typed is the word with a few slips, cut short, drawn out or jumbled.
func misspells(typed, word string) bool {
	letters := func(s string) []byte { return slices.Sorted(slices.Values([]byte(s))) }
	return distance(typed, word) <= len(word)/lettersPerTypo ||
		strings.HasPrefix(word, typed) || strings.HasPrefix(typed, word) ||
		slices.Equal(letters(typed), letters(word))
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

// isSetting reports whether a key, which may be dotted, is a setting at any level.
func isSetting(key string) bool {
	return len(levelsOf(key)) > 0 || slices.Contains(paths(reflect.TypeFor[pool.Config]()), key)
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

package config

import (
	"fmt"
	"regexp"
	"strings"
)

// A place is the path to a setting, as a file and as Go spell it.
type place struct{ key, field string }

func (p place) in(key, field string) place {
	if p.key == "" {
		return place{key, field}
	}
	return place{p.key + "." + key, p.field + "." + field}
}

func (p place) item(i int) place {
	return place{fmt.Sprintf("%s[%d]", p.key, i), fmt.Sprintf("%s[%d]", p.field, i)}
}

// entry returns the place of a model or a header.
func (p place) entry(name string) place { return p.in(quotableIn(p, name), name) }

// unquotable stands for a key that may hold a secret.
const unquotable = "(this key)"

var (
	// word has no space, since that would let in a key and its value with no colon between.
	word = regexp.MustCompile(`^[A-Za-z][A-Za-z_./-]{0,30}\d?$`)

	// secretive matches the usual start of an API key, or api_key with something stuck to it.
	secretive = regexp.MustCompile(`(?i)(^|[^a-z])sk-|api_key..`)
)

// quotable returns a key, unless a slip of syntax may have put a secret in its place.
func quotable(key string) string {
	if word.MatchString(key) && !secretive.MatchString(key) {
		return key
	}
	return unquotable
}

// modelName is too short for a key, and has no capitals.
var modelName = regexp.MustCompile(`^(\*|[a-z0-9]{1,12}([.:/@_-][a-z0-9]{1,12}){0,6})$`)

func quotableIn(at place, key string) string {
	if strings.HasSuffix(at.key, ".models") && modelName.MatchString(key) && !secretive.MatchString(key) {
		return key
	}
	return quotable(key)
}

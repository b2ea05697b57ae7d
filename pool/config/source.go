package config

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
)

const (
	folded     = "runs on into the next line, which is indented under it; line that up as \"key: value\", or put the whole value in quotes"
	unknownTag = "has a tag that is ignored, so what follows it is used as it stands; write ${NAME} for a variable, or put a value that begins with ! in quotes"
	noAnchor   = "holds settings but no anchor, so they have no effect; move them out of it, or give it an &anchor and merge that with <<"
)

// A source is where a field was last set, and what its text showed that its value cannot.
type source struct {
	line    int
	setting string // its key, or the name of a variable
	doubt   string
	advice  string // for the end of an error
	escaped bool   // it has a $${, so what looks like a variable is meant
}

// read sets v, which has the given key, from text. It returns the problem, if there is one.
func (s *source) read(written string, v reflect.Value, key string) (problem string) {
	text, err := expand(written)
	if err != nil {
		return err.Error()
	}
	if text == "" && written != "" && v.Kind() != reflect.String {
		return "" // ${VAR:-} leaves it unset
	}
	s.escaped = strings.Contains(written, escape)
	if looksLikeVariable(text) {
		s.advice = "; write a variable as ${NAME}"
	}
	merged := !v.IsZero()
	if err := set(v, key, text); err != nil {
		return err.Error() + s.advice
	}
	switch {
	case !v.IsZero():
	case isAPIKey(key) && !merged: // "" is the way to drop a key that was merged in
		s.doubt = blankKey
	case strings.HasSuffix(key, ".weight"):
		s.doubt = "is 0, which means not set, so the endpoint has a weight of 1; to send it nothing, remove it, " +
			"or to keep it in reserve, list it last under routing: fallback"
	}
	return ""
}

// warnings returns all that is doubtful, in the order of its lines.
func (d *decoder) warnings() []Warning {
	list := d.unknownVariables()
	for _, src := range d.sources {
		if src.doubt != "" {
			list = append(list, Warning{src.line, src.setting, src.doubt})
		}
	}
	for _, doubt := range doubts(d.cfg) {
		switch src := d.sources[doubt.at.field]; {
		case doubt.problem == literalValue && src.escaped:
		case doubt.problem == moreThanKey && src.doubt == folded: // which gives the cause
		default:
			list = append(list, Warning{src.line, src.setting, doubt.problem})
		}
	}
	slices.SortStableFunc(list, func(a, b Warning) int {
		return cmp.Or(cmp.Compare(a.Line, b.Line), cmp.Compare(a.Setting, b.Setting))
	})
	return list
}

// validate puts the pool's own complaints in the terms of the file.
func (d *decoder) validate() {
	err := d.cfg.Validate()
	if err == nil {
		return
	}
	for line := range strings.Lines(err.Error()) {
		field, problem, _ := strings.Cut(strings.TrimSpace(strings.TrimPrefix(line, "pool: ")), " ")
		src, ok := d.sources[field]
		if !ok { // it is missing from its parent
			parent := field[:max(0, strings.LastIndexByte(field, '.'))]
			src = source{line: d.sources[parent].line, setting: snakeCase(field)}
		}
		d.fail(src.line, src.setting, problem+src.advice)
	}
}

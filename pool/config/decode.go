package config

import (
	"cmp"
	"fmt"
	"iter"
	"os"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/llmpace/llmpace/pool"
)

const (
	maxMerges = 1000 // far more than a real file has; it ends a mapping that merges itself
	maxTypos  = 3    // a key that is more edits away from a setting is no misspelling of it
)

// A decoder fills in a Config by its yaml tags. The YAML library's own would
// quote values in its errors, and could not expand variables in numbers.
type decoder struct {
	cfg     pool.Config
	stated  bool // the file gives a value or a list
	errs    []error
	origins map[string]Error // where each field was set, by its name in Go
	merges  int
}

func decodeTree(root *yaml.Node) *decoder {
	d := &decoder{origins: map[string]Error{}}
	d.decode(root, reflect.ValueOf(&d.cfg).Elem(), place{})
	return d
}

func (d *decoder) warnings() (list []Warning) {
	for _, doubt := range doubts(d.cfg) {
		origin := d.origins[doubt.at.field]
		list = append(list, Warning{origin.Line, origin.Setting, doubt.problem})
	}
	return list
}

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

func (d *decoder) fail(line int, setting, problem string) {
	d.errs = append(d.errs, &Error{line, setting, problem})
}

// codeOnly is the key of a field that a file cannot set.
const codeOnly = "-"

func keyOf(f reflect.StructField) string {
	key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
	return key
}

// settings yields the fields of a struct that a file may set, by their keys.
func settings(v reflect.Value) iter.Seq2[string, reflect.StructField] {
	return func(yield func(string, reflect.StructField) bool) {
		for f := range v.Type().Fields() {
			if key := keyOf(f); key != codeOnly && !yield(key, f) {
				return
			}
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

func (d *decoder) decode(n *yaml.Node, v reflect.Value, at place) {
	d.origins[at.field] = Error{Line: n.Line, Setting: at.key}
	n = cmp.Or(n.Alias, n)
	switch kind := v.Kind(); {
	case isNull(n):
	case kind == reflect.Struct || kind == reflect.Map:
		d.decodePairs(n, v, at)
	case kind == reflect.Slice && n.Kind == yaml.SequenceNode:
		d.stated = true
		v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
		for i, item := range n.Content {
			d.decode(item, v.Index(i), at.item(i))
		}
	case kind == reflect.Slice:
		d.fail(n.Line, at.key, "must be a list")
	case n.Kind != yaml.ScalarNode:
		d.fail(n.Line, at.key, "must be a single value")
	default:
		d.stated = true
		text, err := expand(n.Value)
		if err == nil {
			err = set(v, at.key, text)
		}
		if err != nil {
			d.fail(n.Line, at.key, err.Error())
		}
	}
}

func (d *decoder) decodePairs(n *yaml.Node, v reflect.Value, at place) {
	n = cmp.Or(n.Alias, n)
	if n.Kind != yaml.MappingNode {
		d.fail(n.Line, cmp.Or(at.key, "the file"), `must be a set of "key: value" pairs`)
		return
	}
	// Merged pairs go first, so that a mapping's own replace them.
	for i := 0; i < len(n.Content); i += 2 {
		if n.Content[i].Tag == "!!merge" {
			d.merge(n.Content[i+1], v, at)
		}
	}
	seen := map[string]bool{}
	for i := 0; i < len(n.Content); i += 2 {
		key := n.Content[i]
		value := n.Content[i+1]
		switch {
		case key.Tag == "!!merge":
		case seen[key.Value]:
			d.fail(key.Line, at.in(quotable(key.Value), "").key, "is set twice")
		case v.Kind() == reflect.Map:
			if v.IsNil() {
				v.Set(reflect.MakeMap(v.Type()))
			}
			text := reflect.New(v.Type().Elem()).Elem()
			d.decode(value, text, at.entry(key.Value))
			v.SetMapIndex(reflect.ValueOf(key.Value), text)
		default:
			d.decodeField(key, value, v, at)
		}
		seen[key.Value] = true
	}
}

func (d *decoder) merge(n *yaml.Node, v reflect.Value, at place) {
	d.merges++
	switch {
	case d.merges == maxMerges:
		d.fail(n.Line, at.key, "merges too much, or itself")
	case d.merges > maxMerges: // reported once
	case n.Kind == yaml.SequenceNode:
		for i := len(n.Content) - 1; i >= 0; i-- {
			d.merge(n.Content[i], v, at)
		}
	default:
		d.decodePairs(n, v, at)
	}
}

func (d *decoder) decodeField(key, value *yaml.Node, v reflect.Value, at place) {
	problem := "is not a setting"
	nearest := maxTypos + 1
	for name, f := range settings(v) {
		if name == key.Value {
			d.decode(value, v.FieldByIndex(f.Index), at.in(name, f.Name))
			return
		}
		if n := distance(name, strings.ToLower(key.Value)); n < min(nearest, len(name)/2+1) {
			problem = fmt.Sprintf("is not a setting; did you mean %s?", name)
			nearest = n
		}
	}
	d.fail(key.Line, at.in(quotable(key.Value), "").key, problem)
}

var word = regexp.MustCompile(`^[A-Za-z][A-Za-z_ -]{0,30}\d?$`)

// quotable returns a key, unless a slip of syntax may have put a secret in its place.
func quotable(key string) string {
	if word.MatchString(key) && !strings.HasPrefix(key, "sk-") {
		return key
	}
	return "(this key)"
}

// modelName is too short for a key, and has no capitals.
var modelName = regexp.MustCompile(`^(\*|[a-z0-9]{1,12}([.:/@_-][a-z0-9]{1,12}){0,6})$`)

func quotableIn(at place, key string) string {
	if strings.HasSuffix(at.key, ".models") && modelName.MatchString(key) && !strings.HasPrefix(key, "sk-") {
		return key
	}
	return quotable(key)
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

// override sets the single values in v from the environment.
func (d *decoder) override(v reflect.Value, at place) {
	for key, f := range settings(v) {
		at := at.in(key, f.Name)
		name := "LLMPACE_" + strings.ToUpper(strings.ReplaceAll(at.key, ".", "_"))
		text := os.Getenv(name)
		if f.Type.Kind() == reflect.Struct {
			d.override(v.FieldByIndex(f.Index), at)
		} else if text != "" && f.Type.Kind() != reflect.Slice {
			d.origins[at.field] = Error{Setting: name}
			if err := set(v.FieldByIndex(f.Index), at.key, text); err != nil {
				d.fail(0, name, err.Error())
			}
		}
	}
}

// validate puts the pool's own complaints in the terms of the file.
func (d *decoder) validate(cfg pool.Config) {
	err := cfg.Validate()
	if err == nil {
		return
	}
	for line := range strings.Lines(err.Error()) {
		field, problem, _ := strings.Cut(strings.TrimSpace(strings.TrimPrefix(line, "pool: ")), " ")
		origin, ok := d.origins[field]
		if !ok { // it is missing from its parent
			origin = d.origins[field[:max(0, strings.LastIndexByte(field, '.'))]]
			origin.Setting = strings.ToLower(wordStart.ReplaceAllString(field, "${1}_$2"))
		}
		d.fail(origin.Line, origin.Setting, problem)
	}
}

var wordStart = regexp.MustCompile(`([a-z])([A-Z])`)

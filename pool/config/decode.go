package config

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/llmpace/llmpace/pool"
)

// extension begins a top-level key that is no setting, and is there to hold anchors.
const extension = "x-"

// A decoder fills in a Config by its yaml tags. The YAML library's own would
// quote values in its errors, and could not expand variables in numbers.
type decoder struct {
	cfg     pool.Config
	text    string
	stated  bool // the file gives a value or a list
	errs    []error
	sources map[string]source // of each field, by its path in Go
	merges  int
}

func decodeTree(root *yaml.Node, text string) *decoder {
	d := &decoder{text: text, sources: map[string]source{}}
	d.decode(root, reflect.ValueOf(&d.cfg).Elem(), place{})
	return d
}

func (d *decoder) fail(line int, setting, problem string) {
	d.errs = append(d.errs, &Error{line, setting, problem})
}

func (d *decoder) decode(n *yaml.Node, v reflect.Value, at place) {
	src := source{line: n.Line, setting: at.key}
	n = resolve(n)
	merged := !v.IsZero()
	switch kind := v.Kind(); {
	case isNull(n):
		if isAPIKey(at.key) {
			src.doubt = blankKey
		}
	case kind == reflect.Struct || kind == reflect.Map:
		d.decodePairs(n, v, at)
	case kind == reflect.Slice:
		d.decodeList(n, v, at)
	case n.Kind == yaml.MappingNode && n.Style != yaml.FlowStyle:
		d.fail(n.Line, at.key, "must be a single value, but this line is indented under it")
	case n.Kind != yaml.ScalarNode:
		d.fail(n.Line, at.key, "must be a single value")
	default:
		d.stated = true
		if isFolded(n, d.text) {
			src.doubt = folded
			src.advice = "; it " + folded
		}
		if problem := src.read(n.Value, v, at.key); problem != "" {
			d.fail(n.Line, at.key, problem)
		}
	}
	if hasUnknownTag(n) {
		src.doubt = unknownTag
	}
	if merged {
		src.doubt = cmp.Or(d.doubtOfMerge(n, v, at), src.doubt)
	}
	d.sources[at.field] = src
}

func (d *decoder) decodeList(n *yaml.Node, v reflect.Value, at place) {
	if n.Kind != yaml.SequenceNode {
		d.fail(n.Line, at.key, `must be a list, with "- " before each item`)
		return
	}
	d.stated = true
	// It may replace a list that was merged in.
	maps.DeleteFunc(d.sources, func(field string, _ source) bool { return strings.HasPrefix(field, at.field+"[") })
	v.Set(reflect.MakeSlice(v.Type(), len(n.Content), len(n.Content)))
	for i, item := range n.Content {
		d.decode(item, v.Index(i), at.item(i))
	}
}

func (d *decoder) decodePairs(n *yaml.Node, v reflect.Value, at place) {
	n = resolve(n)
	if n.Kind == yaml.ScalarNode && v.Type() == reflect.TypeFor[pool.Model]() {
		d.fail(n.Line, at.key, `must be a set of "key: value" pairs; to give it another name here, write {name: the-other-name}`)
		return
	}
	if n.Kind != yaml.MappingNode {
		d.fail(n.Line, cmp.Or(at.key, "the file"), `must be a set of "key: value" pairs, with a space after each colon`)
		return
	}
	if v.Kind() == reflect.Struct {
		joinDigits(n)
	}
	// Merged pairs go first, so that a mapping's own replace them.
	for key, value := range pairs(n) {
		if isMerge(key) {
			d.merge(value, v, at)
		}
	}
	var own []pair
	lines := map[string]int{}
	for key, value := range pairs(n) {
		first, seen := lines[key.Value]
		switch {
		case isMerge(key):
		case at.key == "" && strings.HasPrefix(key.Value, extension):
			d.skipExtension(key, value)
		case seen:
			d.setTwice(key, at, first)
		default:
			lines[key.Value] = key.Line
			own = append(own, pair{key, value})
		}
	}
	if v.Kind() == reflect.Map {
		d.decodeEntries(own, v, at)
	} else {
		d.decodeFields(own, v, at)
	}
}

func (d *decoder) skipExtension(key, value *yaml.Node) {
	joinAllDigits(value)
	if anyNode(value, hasSetting) && !anyNode(value, func(n *yaml.Node) bool { return n.Anchor != "" }) {
		d.sources[key.Value] = source{line: key.Line, setting: quotable(key.Value), doubt: noAnchor}
	}
}

func hasSetting(n *yaml.Node) bool {
	for key := range pairs(n) {
		if isSetting(key.Value) {
			return true
		}
	}
	return false
}

func (d *decoder) setTwice(key *yaml.Node, in place, other int) {
	d.fail(key.Line, in.entry(key.Value).key, fmt.Sprintf("is set twice, here and on line %d", other))
}

// decodeEntries fills in models or headers, whose keys are the user's own.
func (d *decoder) decodeEntries(own []pair, v reflect.Value, at place) {
	for _, p := range own {
		if v.IsNil() {
			v.Set(reflect.MakeMap(v.Type()))
		}
		entry := reflect.New(v.Type().Elem()).Elem()
		at := at.entry(p.key.Value)
		hasValue := p.value.Kind == yaml.ScalarNode && !isNull(p.value)
		if entry.Kind() == reflect.Struct && hasValue && len(levelsOf(p.key.Value)) > 0 {
			d.fail(p.key.Line, at.key, "is where the name of a model belongs, so check its indent")
			continue
		}
		d.decode(p.value, entry, at)
		src := d.sources[at.field]
		src.line = p.key.Line // a model's settings begin on the next
		d.sources[at.field] = src
		v.SetMapIndex(reflect.ValueOf(p.key.Value), entry)
	}
}

func (d *decoder) decodeFields(own []pair, v reflect.Value, at place) {
	var dotted []pair
	empty := "" // the last key, if it opens a block and has nothing under it
	for _, p := range own {
		key := p.key.Value
		shown := at.entry(key).key
		if isNull(p.value) { // it may be a value that has lost its key
			shown = at.in(unquotable, "").key
		}
		head, _, _ := strings.Cut(key, ".")
		f, known := fieldOf(v.Type(), head)
		switch {
		case known && head == key:
			d.decode(p.value, v.FieldByIndex(f.Index), at.in(key, f.Name))
			empty = ""
			if isNull(p.value) && f.Type.Kind() == reflect.Map {
				empty = key
			}
		case known && f.Type.Kind() == reflect.Struct:
			dotted = append(dotted, p)
		case known && f.Type.Kind() == reflect.Map:
			d.fail(p.key.Line, shown, fmt.Sprintf(`is not a setting; names may have dots, so give each its own line under "%s:"`, head))
		case empty != "":
			d.fail(p.key.Line, shown, fmt.Sprintf("is not a setting; if it is one of the %s, indent it further", empty))
		default:
			d.fail(p.key.Line, shown, "is not a setting"+keyHint(key, v.Type()))
		}
	}
	// These go last, so that they replace what their block merges in.
	for _, p := range dotted {
		d.decodeDotted(p, own, v, at)
	}
}

// decodeDotted reads a key such as retry.max_retries, which may stand beside a retry block.
func (d *decoder) decodeDotted(p pair, siblings []pair, v reflect.Value, at place) {
	head, rest, _ := strings.Cut(p.key.Value, ".")
	if i := slices.IndexFunc(siblings, func(s pair) bool { return s.key.Value == head }); i >= 0 {
		for key := range pairs(resolve(siblings[i].value)) {
			if key.Value == rest {
				d.setTwice(p.key, at, key.Line)
				return
			}
		}
	}
	f, _ := fieldOf(v.Type(), head)
	inner := pair{&yaml.Node{Line: p.key.Line, Value: rest}, p.value}
	d.decodeFields([]pair{inner}, v.FieldByIndex(f.Index), at.in(head, f.Name))
}

package config

import (
	"reflect"
	"slices"

	"go.yaml.in/yaml/v3"
)

// maxMerges is far more than a real file has. It ends a mapping that merges itself.
const maxMerges = 1000

func (d *decoder) merge(n *yaml.Node, v reflect.Value, at place) {
	d.merges++
	switch {
	case d.merges == maxMerges:
		d.fail(n.Line, at.key, "merges too much, or itself")
	case d.merges > maxMerges: // reported once
	case n.Kind == yaml.SequenceNode:
		for _, item := range slices.Backward(n.Content) {
			d.merge(item, v, at)
		}
	default:
		d.decodePairs(n, v, at)
	}
}

// doubtOfMerge returns a doubt if v, which was merged in and then set from n, is
// not what n says by itself. In plain YAML, n would have replaced it whole.
func (d *decoder) doubtOfMerge(n *yaml.Node, v reflect.Value, at place) string {
	if len(d.errs) > 0 {
		return ""
	}
	alone := reflect.New(v.Type()).Elem()
	scratch := decoder{sources: map[string]source{}, merges: d.merges}
	scratch.decode(n, alone, at)
	switch {
	case reflect.DeepEqual(v.Interface(), alone.Interface()):
		return ""
	case n.Kind == yaml.MappingNode:
		return "also keeps the entries that << merges in, unlike plain YAML; " +
			"take them out of the anchor, or if they are meant, merge them here with a << of their own"
	case isAPIKey(at.key):
		return `is blank, so the endpoint keeps the key that << merges in; give its own key, or "" for none`
	}
	return "is blank, so it keeps the value that << merges in; give it a value, or take it out of the anchor"
}

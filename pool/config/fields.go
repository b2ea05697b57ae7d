package config

import (
	"iter"
	"reflect"
	"strings"
)

// codeOnly is the key of a field that a file cannot set.
const codeOnly = "-"

func keyOf(f reflect.StructField) string {
	key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
	return key
}

// settings yields the fields of a struct that a file may set, by their keys.
func settings(t reflect.Type) iter.Seq2[string, reflect.StructField] {
	return func(yield func(string, reflect.StructField) bool) {
		for f := range t.Fields() {
			if key := keyOf(f); key != codeOnly && !yield(key, f) {
				return
			}
		}
	}
}

func fieldOf(t reflect.Type, key string) (reflect.StructField, bool) {
	for name, f := range settings(t) {
		if name == key {
			return f, true
		}
	}
	return reflect.StructField{}, false
}

// paths returns the keys of a struct, and the dotted keys of the structs in it.
func paths(t reflect.Type) (list []string) {
	for key, f := range settings(t) {
		list = append(list, key)
		if f.Type.Kind() == reflect.Struct {
			for _, inner := range paths(f.Type) {
				list = append(list, key+"."+inner)
			}
		}
	}
	return list
}

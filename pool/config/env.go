package config

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
)

const envPrefix = "LLMPACE_"

func variableFor(key string) string { return envPrefix + strings.ToUpper(flatten(key)) }

// A single is a setting that a variable can override.
type single struct {
	at    place
	value reflect.Value
}

// singles returns the settings in v that have one value, and are in no list.
func singles(v reflect.Value, in place) (list []single) {
	for key, f := range settings(v.Type()) {
		s := single{in.in(key, f.Name), v.FieldByIndex(f.Index)}
		switch f.Type.Kind() {
		case reflect.Struct:
			list = append(list, singles(s.value, s.at)...)
		case reflect.Slice, reflect.Map:
		default:
			list = append(list, s)
		}
	}
	return list
}

func (d *decoder) singles() []single { return singles(reflect.ValueOf(&d.cfg).Elem(), place{}) }

// override applies the environment.
func (d *decoder) override() {
	for _, s := range d.singles() {
		src := source{setting: variableFor(s.at.key)}
		text := os.Getenv(src.setting)
		if text == "" {
			continue
		}
		if problem := src.read(text, s.value, s.at.key); problem != "" {
			d.fail(0, src.setting, problem)
		}
		d.sources[s.at.field] = src
	}
}

// unknownVariables warns of each that has the prefix, and that neither a setting nor the file reads.
func (d *decoder) unknownVariables() (list []Warning) {
	var keys []string
	for _, s := range d.singles() {
		keys = append(keys, s.at.key)
	}
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		upper := strings.ToUpper(name)
		rest, ours := strings.CutPrefix(upper, envPrefix)
		if !ours || value == "" || d.mentions(name) {
			continue
		}
		known := slices.ContainsFunc(keys, func(key string) bool { return variableFor(key) == upper })
		if known && os.Getenv(upper) == value { // Windows ignores the case of a name
			continue
		}
		list = append(list, Warning{Setting: name, Problem: "is not a setting, and is ignored" + variableHint(rest, keys)})
	}
	return list
}

func (d *decoder) mentions(name string) bool {
	return strings.Contains(d.text, "${"+name+"}") || strings.Contains(d.text, "${"+name+":-")
}

func variableHint(name string, keys []string) string {
	setting, noSuchRate := meant(name, keys)
	i := slices.IndexFunc(keys, func(key string) bool { return key == setting || strings.HasSuffix(key, "."+setting) })
	switch {
	case i >= 0:
		return fmt.Sprintf("; did you mean %s?", variableFor(keys[i]))
	case noSuchRate != "":
		return noSuchRate
	case setting != "" || strings.HasPrefix(name, "ENDPOINT"):
		return "; only a file can set that, with ${NAME} for a value from the environment"
	}
	return "; unset it, or name it " + envPrefix + " and the key of a setting"
}

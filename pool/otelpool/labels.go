package otelpool

import (
	"slices"
	"strings"
	"unicode/utf8"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// maxNameBytes bounds a name that a caller chose. It has room for any host's
// name, and for a cloud's resource name of a model.
const maxNameBytes = 256

// labels are the attributes of one measurement. Of two with one key, the later counts.
type labels []attribute.KeyValue

// labelsOf returns a copy of a user's attributes that is safe to export.
func labelsOf(attrs []attribute.KeyValue) (l labels) {
	for _, kv := range attrs {
		if !kv.Valid() {
			continue
		}
		key := valid(string(kv.Key))
		switch kv.Value.Type() {
		case attribute.STRING:
			kv.Value = attribute.StringValue(valid(kv.Value.AsString()))
		case attribute.STRINGSLICE:
			list := kv.Value.AsStringSlice()
			for i, s := range list {
				list[i] = valid(s)
			}
			kv.Value = attribute.StringSliceValue(list)
		}
		l = append(l, attribute.KeyValue{Key: attribute.Key(key), Value: kv.Value})
	}
	return l
}

func (l labels) and(key, value string) labels {
	return append(slices.Clip(l), attribute.String(key, value))
}

func (l labels) option() metric.MeasurementOption { return metric.WithAttributes(l...) }

// valid returns s as UTF-8. One label that is not fails a whole scrape or export.
func valid(s string) string { return strings.ToValidUTF8(s, string(utf8.RuneError)) }

// label returns a name that a caller chose as a valid label of bounded length.
func label(name string) string {
	if len(name) <= maxNameBytes && utf8.ValidString(name) {
		return name
	}
	name = valid(name[:min(len(name), maxNameBytes+utf8.UTFMax)]) // which may lengthen it
	// A cut may leave a part of a rune.
	return strings.ToValidUTF8(name[:min(len(name), maxNameBytes)], "")
}

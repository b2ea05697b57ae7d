package model

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
	"github.com/llmpace/llmpace/internal/jsonscan"
)

var (
	modelKeys   = family.ModelKeys()
	requestKeys = family.Collect(func(api family.API) []string { return api.Request.Requests })
)

// A mention is where a body names the model, with its quotes.
type mention struct {
	start, end int
	key        string
	inner      bool // it is in a request within the request
}

func mentions(body []byte) (list []mention) {
	s := jsonscan.Scanner{Rest: body}
	for s.Next() {
		key := string(s.Key())
		inner := s.Depth <= jsonscan.ItemDepth && bytes.Equal(s.Parent(), s.Top()) && slices.Contains(requestKeys, string(s.Top()))
		if s.Depth != 1 && !inner || !slices.Contains(modelKeys, key) || s.Rest == nil {
			continue
		}
		end := len(body) - len(s.Rest)
		start := end - len(s.Value)
		if s.Quoted {
			start -= len(`""`)
		}
		list = append(list, mention{start: start, end: end, key: key, inner: inner})
	}
	return list
}

// ReplaceInJSON returns a copy of a body that names another model, or nil if there
// is nothing to change. If resource is true, the name keeps a prefix such as "models/".
func ReplaceInJSON(body []byte, model string, resource bool) []byte {
	if !isObject(body) {
		return nil
	}
	list := mentions(body)
	key := earliestKey(list)
	var out []byte
	done := 0
	for _, m := range list {
		if m.key != key {
			continue
		}
		name := model
		if resource {
			name = asResource(model, jsonscan.Unquote(bytes.Trim(body[m.start:m.end], `"`)))
		}
		out = append(append(out, body[done:m.start]...), quote(name)...)
		done = m.end
	}
	if out == nil {
		return nil
	}
	return append(out, body[done:]...)
}

func earliestKey(list []mention) string {
	for _, key := range modelKeys {
		if slices.ContainsFunc(list, func(m mention) bool { return m.key == key }) {
			return key
		}
	}
	return ""
}

// OfResource returns the model that a resource's name ends in.
func OfResource(name string) string { return name[len(asResource("", name)):] }

// asResource returns a model's name in the form that an old one had, such as "models/old".
func asResource(model, old string) string {
	for _, way := range inPaths {
		if i := strings.LastIndex(old, way.Resource); way.Resource != "" && i >= 0 {
			return old[:i] + way.Resource + strings.TrimPrefix(model, way.Resource)
		}
	}
	return model
}

// AddToJSON returns a copy of a body that names a model, or nil if it names one already.
func AddToJSON(body []byte, model string) []byte {
	if !isObject(body) || slices.ContainsFunc(mentions(body), func(m mention) bool { return !m.inner }) {
		return nil
	}
	rest := body[bytes.IndexByte(body, '{')+1:]
	pair := append([]byte(`{"`+family.UsualModelKey+`":`), quote(model)...)
	if !bytes.HasPrefix(bytes.TrimSpace(rest), []byte("}")) {
		pair = append(pair, ',')
	}
	return append(pair, rest...)
}

func isObject(body []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) }

func quote(s string) []byte {
	quoted, _ := json.Marshal(s) // a string always marshals
	return quoted
}

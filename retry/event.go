package retry

import (
	"bytes"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/internal/family"
)

// Where the families of API put an error in an event, and the types of event that
// come before an answer.
var (
	errorPaths = family.Collect(func(api family.API) []string { return api.Stream.ErrorPaths })
	errorTags  = family.Collect(func(api family.API) []family.Tag { return api.Stream.ErrorTags })
	errorCodes = family.Collect(func(api family.API) []string { return api.Stream.ErrorCodes })
	typeKeys   = family.Collect(func(api family.API) []string { return api.Stream.TypeKeys })
	openers    = family.Collect(func(api family.API) []family.Opener { return api.Stream.Openers })
	preambles  = family.Collect(func(api family.API) []string { return api.Stream.Preambles })
)

// An event is the data of one server-sent event, or one JSON value.
type event struct {
	data  []byte
	clues clue
}

// A clue is a word that an event must have to be worth parsing. Most have none.
type clue uint8

const (
	errorClue clue = 1 << iota
	typeClue
	deltaClue
	filterClue
)

type clueWord struct {
	start string // of a JSON string, after its quote
	clue  clue
}

// clueWords are by their first byte.
var clueWords = func() (words [1 << 8][]clueWord) {
	add := func(start string, c clue) {
		if w := (clueWord{start, c}); !slices.Contains(words[start[0]], w) {
			words[start[0]] = append(words[start[0]], w)
		}
	}
	add(`delta"`, deltaClue)
	add(`prompt_filter_results"`, filterClue)
	for _, key := range typeKeys {
		add(key+`"`, typeClue)
	}
	for _, tag := range errorTags {
		add(tag.Value+`"`, errorClue)
	}
	for _, path := range slices.Concat(errorPaths, errorCodes) {
		add(path[strings.LastIndex(path, ".")+1:]+`"`, errorClue)
	}
	return words
}()

func readEvent(data []byte) event {
	e := event{data: data}
	if !e.isObject() {
		return e
	}
	for rest := data; ; {
		quote := bytes.IndexByte(rest, '"')
		if quote < 0 || quote+1 == len(rest) {
			return e
		}
		rest = rest[quote+1:]
		for _, w := range clueWords[rest[0]] {
			if len(rest) >= len(w.start) && string(rest[:len(w.start)]) == w.start {
				e.clues |= w.clue
			}
		}
	}
}

func (e event) isObject() bool  { return len(e.data) > 0 && e.data[0] == '{' }
func (e event) has(c clue) bool { return e.clues&c != 0 }

func (e event) get(path string) gjson.Result { return gjson.GetBytes(e.data, path) }

// failure returns the error that e is or holds, or nil.
func (e event) failure() []byte {
	if !e.has(errorClue) {
		return nil
	}
	for _, path := range errorPaths {
		if v := e.get(path); v.Type == gjson.String && v.Str != "" || v.IsObject() && len(v.Map()) > 0 {
			return []byte(v.Raw)
		}
	}
	tagged := func(tag family.Tag) bool { return e.get(tag.Path).Str == tag.Value }
	coded := func(path string) bool { return e.get(path).Int() != 0 }
	if slices.ContainsFunc(errorTags, tagged) || slices.ContainsFunc(errorCodes, coded) {
		return e.data
	}
	return nil
}

// isPreamble reports whether e holds none of an answer.
func (e event) isPreamble() bool {
	switch {
	case len(e.data) == 0 || string(e.data) == "[DONE]":
		return true
	case e.has(typeClue) && slices.ContainsFunc(typeKeys, e.hasPreambleType):
		return true
	case e.has(deltaClue):
		return e.isEmptyDelta()
	}
	// Azure opens a chat stream with the verdict of its filter on the prompt.
	return e.has(filterClue) && !e.get("choices.0").Exists()
}

func (e event) hasPreambleType(key string) bool {
	kind := e.get(key).Str
	opens := func(o family.Opener) bool { return o.Type == kind && e.get(o.Path).Raw == o.Raw }
	return slices.Contains(preambles, kind) || slices.ContainsFunc(openers, opens)
}

// isEmptyDelta reports whether e has only the role, as the first of a chat stream does.
func (e event) isEmptyDelta() bool {
	delta := e.get("choices.0.delta")
	empty := delta.Exists() && e.get("choices.0.finish_reason").Str == ""
	delta.ForEach(func(key, value gjson.Result) bool {
		empty = empty && (key.Str == "role" || value.String() == "" || value.Raw == "[]")
		return empty
	})
	return empty
}

// Package operation tells from a request's method and path what it does.
package operation

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// A Class is a sort of operation.
type Class uint8

// The classes.
const (
	Unknown   Class = iota // it may cost tokens, and may not move
	Inference              // it runs a model
	Counting               // it counts tokens
	Reading                // it changes nothing, and may not move
	Storage                // it reads or changes what the provider keeps
	Job                    // it starts one with a prompt
	Answering              // it is Unknown, but for that it leaves nothing behind
)

// UsesModel reports whether any endpoint with the model can do it.
func (c Class) UsesModel() bool { return c == Inference || c == Counting }

// An Operation is what a request does.
type Operation struct {
	Class
	Verb string // the last word of its path

	// Lane is empty for text generation, and for a POST that may be that. Otherwise it is
	// one of a fixed set of names, and no slice of a URL.
	Lane string

	Billed bool // it is Storage, and runs a model on what is stored
}

// Free reports whether op costs no tokens.
func (op *Operation) Free() bool {
	return op.Class == Storage && !op.Billed || op.Class == Counting || op.Class == Reading
}

var (
	verbs = family.NewTable(func(api family.API) map[Class][]string {
		p := api.Paths
		return map[Class][]string{Inference: p.Inference, Counting: p.Counting, Reading: p.Reading, Job: p.Jobs}
	})
	apart        = family.NewTable(func(api family.API) map[string][]string { return api.Paths.Apart })
	modelKinds   = family.NewTable(func(api family.API) map[string][]string { return api.Paths.Kinds })
	storedKinds  = kindsOf(func(p family.Paths) []string { return p.Stored })
	listedKinds  = kindsOf(func(p family.Paths) []string { return slices.Concat(p.Stored, p.Listed) })
	jobSegments  = kindsOf(func(p family.Paths) []string { return p.JobSegments })
	forOneModel  = kindsOf(func(p family.Paths) []string { return p.ForOneModel })
	readingParts = family.Collect(func(api family.API) []string { return api.Paths.ReadingParts })
	answering    = family.Collect(func(api family.API) []string { return api.Paths.Answering })
)

// kindsOf returns a table in which each word means itself.
func kindsOf(words func(family.Paths) []string) *family.Table[string] {
	return family.NewTable(func(api family.API) map[string][]string {
		kinds := map[string][]string{}
		for _, word := range words(api.Paths) {
			kinds[word] = []string{word}
		}
		return kinds
	})
}

// otherKind names the lane of calls that are no POST, and name no known kind of object.
const otherKind = "other"

// Of returns the operation of a request. Its verb is the end of the path, unless one is given.
func Of(method, path, verb string) Operation {
	op := Operation{Verb: cmp.Or(verb, lastWord(path))}
	if method != http.MethodPost {
		op.Class = Storage
		op.Lane = cmp.Or(firstKind(listedKinds, path), otherKind)
		return op
	}
	op.Class = op.VerbClass()
	op.Lane = apart.Find(op.Verb)
	switch kind := firstKind(storedKinds, path); {
	case kind != "":
		runsStored := op.UsesModel() && strings.HasSuffix(path, ":"+op.Verb) // such as a tuned model
		if !runsStored {
			op.Lane = kind
		}
		op.Billed = runsStored && op.Class == Inference
		op.Class = Storage
	case op.Class == Inference && firstKind(jobSegments, path) != "":
		op.Class = Job
	case op.Class == Unknown && hasAny(path, readingParts):
		op.Class = Reading
	case op.Class == Unknown && hasAny(path, answering):
		op.Class = Answering
	}
	return op
}

// VerbClass returns the class that op's verb has, whatever else its path names.
func (op *Operation) VerbClass() Class { return verbs.Find(op.Verb) }

// ForOneModel reports whether op makes a stored object that only one model can use.
func (op *Operation) ForOneModel() bool {
	return op.Class == Storage && forOneModel.Find(op.Verb) != ""
}

// ModelKind returns the kind of model that op runs, which is empty for text.
func (op *Operation) ModelKind() string { return cmp.Or(modelKinds.Find(op.Verb), op.Lane) }

// lastWord returns the end of a path, after its last slash or colon.
func lastWord(path string) string {
	path = strings.TrimSuffix(path, "/")
	return path[max(strings.LastIndexByte(path, '/'), strings.LastIndexByte(path, ':'))+1:]
}

func hasAny(path string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(path, part) })
}

func firstKind(kinds *family.Table[string], path string) string {
	for segment := range strings.SplitSeq(path, "/") {
		if kind := kinds.Find(segment); kind != "" {
			return kind
		}
	}
	return ""
}

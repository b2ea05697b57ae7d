// Package catalog tells whether an endpoint serves a model, and under which name.
//
// One chat model can stand in for another. It cannot stand in for a model of another
// kind, and no embedding model can for any other, since their vectors do not compare.
// So a name that replaces every model is held to its kind, and only a name that is
// given for one model is taken on trust.
package catalog

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// A Kind is what a model does, named as the operation that runs it.
type Kind string

const (
	text       Kind = ""
	embeddings Kind = family.Embeddings
	chat       Kind = family.Chat // text, by a name that is known
)

type kindWords struct {
	kind  Kind
	words *regexp.Regexp
}

var kinds = func() (list []kindWords) {
	words := map[string][]string{}
	for _, api := range family.All() {
		for kind, own := range api.Paths.ModelWords {
			words[kind] = append(words[kind], own...)
		}
	}
	chatWords := regexp.MustCompile(strings.Join(words[family.Chat], "|"))
	delete(words, family.Chat)
	// In this order, so that "bge-reranker" is no embedding model, and "gpt-image-1" no chat model.
	for _, kind := range slices.Backward(slices.Sorted(maps.Keys(words))) {
		list = append(list, kindWords{Kind(kind), regexp.MustCompile(strings.Join(words[kind], "|"))})
	}
	return append(list, kindWords{chat, chatWords})
}()

// kindOf guesses a model's kind from its name. One that tells nothing is taken for text.
func kindOf(model string) Kind {
	if kind := namedKind(model); kind != chat {
		return kind
	}
	return text
}

func namedKind(model string) Kind {
	if tuned, ok := strings.CutPrefix(model, "ft:"); ok {
		model, _, _ = strings.Cut(tuned, ":") // the rest is its owner's choice
	}
	model = strings.ReplaceAll(strings.ToLower(model), "_", "-")
	for _, k := range kinds {
		if k.words.MatchString(model) {
			return k.kind
		}
	}
	return text
}

// An Order is what a call asks for.
type Order struct {
	Model string
	Kind  Kind
}

// OrderOf returns that of a call whose operation runs a kind of model.
func OrderOf(model, kind string) Order {
	switch kind {
	case family.CountTokens:
		return Order{Model: model}
	case AnyKind:
		return Order{Model: model, Kind: kindOf(model)}
	}
	return Order{Model: model, Kind: Kind(kind)}
}

// AnyKind is that of an operation that runs models of all kinds.
const AnyKind = family.AnyKind

// Rest stands for every model that is not listed.
const Rest = "*"

// A Catalog is what one endpoint serves. The zero value serves any model as asked.
type Catalog struct {
	names map[string]string // by the names that callers ask for
	open  bool              // it lists Rest
	vague bool              // the name of rest tells nothing of its kind
	rest  Order             // replaces the models that are not listed
	fixed Order             // the model that the base URL names
}

// New returns a Catalog, given the endpoint's names by those that callers ask for,
// and the model that its base URL names. An empty name is the one asked for.
func New(names map[string]string, fixed string) Catalog {
	rest, open := names[Rest]
	return Catalog{names: names, open: open, vague: namedKind(rest) == text, rest: Order{rest, kindOf(rest)}, fixed: Order{fixed, kindOf(fixed)}}
}

// Plain reports whether c serves any model as asked.
func (c *Catalog) Plain() bool { return len(c.names) == 0 && c.fixed.Model == "" }

// A Fit is how well an endpoint serves an Order.
type Fit uint8

// The fits.
const (
	None       Fit = iota
	LastResort     // only if no endpoint is Good
	Good
)

// NameOf returns c's own name for a model that it lists, and otherwise the one given.
func (c *Catalog) NameOf(model string) string {
	if model == Rest {
		return model
	}
	return cmp.Or(c.names[model], model)
}

// Serve returns the model that c would run for an order. Home is the catalog of the
// endpoint that the call addresses, and may be c itself.
func (c *Catalog) Serve(o Order, home *Catalog) (model string, fit Fit) {
	if name, listed := c.names[o.Model]; listed && o.Model != Rest {
		return cmp.Or(name, o.Model), Good
	}
	switch {
	case len(c.names) > 0 && !c.open:
		return "", None
	case c.rest.Model != "" && c.rest.Model != o.Model:
		return c.replace(o, home)
	case c.fixed.Model == "" || c.fixed.Model == o.Model || c.rest.Model != "" || c == home:
		return o.Model, Good
	case o.Kind == embeddings:
		return "", None
	case home.fixed.Model != "" && home.fixed.Kind == c.fixed.Kind: // two deployments that were listed as equals
		return o.Model, Good
	case c.fixed.Kind == o.Kind:
		return o.Model, Good
	}
	return "", None
}

func (c *Catalog) replace(o Order, home *Catalog) (model string, fit Fit) {
	sameKind := c.rest.Kind == o.Kind
	switch {
	case sameKind && o.Kind != embeddings:
		return c.rest.Model, Good
	case c.rest != home.rest:
		return "", None
	case sameKind || o.Model == "" || o.Kind == text || c.vague && o.Kind != embeddings:
		return c.rest.Model, LastResort // every such call gets this one model
	case c == home:
		return o.Model, LastResort // as it would go without a pool
	}
	return "", None
}

package batchtool

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/llmpace/llmpace/cmd/llmpace-batch/internal/source"
)

// A request is one entry of the input.
type request struct {
	id    string
	loose bool // the id stands under another key than custom_id, so it may repeat
	path  string
	body  []byte
	mark  uint64 // a hash of what is asked, by which its result is known again

	failed bool // in an earlier run
}

var errNotJSON = errors.New("is not JSON")

// parse reads the nth entry. Its errors quote no prompt.
func (d defaults) parse(e source.Entry, n int) (request, error) {
	if e.Err != nil {
		return request{}, e.Err
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, e.JSON); err != nil {
		return request{}, fmt.Errorf("%w: %w", errNotJSON, err)
	}
	top := gjson.Parse(compact.String())
	if !top.IsObject() {
		return request{}, errors.New(`is not a JSON object, such as {"prompt": "Name a lake."}`)
	}
	r := request{id: numberedID(n), path: "/v1/chat/completions"}
	idKeys, err := r.identify(top)
	if err != nil {
		return r, err
	}

	body := top.Get("body")
	short := !body.Exists()
	if short {
		body, err = shortBody(top)
	} else {
		err = r.address(top)
	}
	switch {
	case err != nil:
		return r, err
	case !body.IsObject():
		return r, errors.New("body must be an object")
	case body.Get("stream").Bool():
		return r, errors.New("asks for a stream, which cannot be stored; leave out \"stream\"")
	}
	r.body = []byte(body.Raw)
	if body.Get("model").Str == "" && d.model != "" {
		model, _ := json.Marshal(d.model) // a string always marshals
		r.body = object(`"model":`+string(model), body, "model")
	} else if short && body.Get("model").Str == "" && !d.hasModel {
		return r, errors.New("names no model; give one with -model")
	}

	// A demo's answers must never pass for real ones.
	sum := sha256.Sum256(fmt.Appendln(nil, d.demo, r.path, string(r.body)))
	r.mark = binary.BigEndian.Uint64(sum[:])

	// The id is not the provider's business, but stored marks have it in the body.
	if short && len(idKeys) > 0 {
		r.body = object("", gjson.ParseBytes(r.body), idKeys...)
	}
	if rest, ok := strings.CutPrefix(r.path, "/v1/"); ok && (d.versioned || short && d.hasPath) {
		r.path = "/" + rest
	}
	return r, nil
}

// identify takes in the id of a line, and returns the keys that might have held it
// if it has no custom_id.
func (r *request) identify(top gjson.Result) (looseKeys []string, err error) {
	if id := top.Get("custom_id"); id.Type != gjson.Null {
		if idText(id) == "" {
			return nil, errors.New("custom_id must be a string that is not empty")
		}
		r.id = idText(id)
		return nil, nil
	}
	best := noID
	for key, value := range top.ForEach {
		rank := rankOf(key.Str)
		if rank == noID || value.Type == gjson.JSON {
			continue
		}
		looseKeys = append(looseKeys, key.Str)
		if text := idText(value); text != "" && rank > best {
			best = rank
			r.id = text
			r.loose = true
		}
	}
	return looseKeys, nil
}

// An idRank tells how surely a key holds the id that its user goes by.
type idRank int

const (
	noID        idRank = iota
	decoratedID        // such as the _id that a database adds
	plainID
	customID
)

func rankOf(key string) idRank {
	switch name := source.Fold(key); {
	case name == "customid":
		return customID
	case strings.EqualFold(key, "id"):
		return plainID
	case name == "id":
		return decoratedID
	}
	return noID
}

// idText returns a string, or a number as it was written. Anything else is empty.
func idText(id gjson.Result) string {
	if id.Type == gjson.Number {
		return id.Raw
	}
	return id.Str
}

// address takes in where a line in the Batch API's format goes.
func (r *request) address(top gjson.Result) error {
	if method := top.Get("method"); method.Exists() && !strings.EqualFold(method.Str, http.MethodPost) {
		return errors.New("method must be POST")
	}
	if path := top.Get("url"); path.Exists() {
		r.path = path.Str
	}
	if u, err := url.Parse(r.path); err != nil || !strings.HasPrefix(r.path, "/") || strings.Contains(r.path, "//") || strings.Contains(u.Path, "..") {
		return errors.New("url must be a path, such as /v1/chat/completions")
	}
	return nil
}

// shortBody makes a chat request of a short form. Other keys go along as they are.
func shortBody(top gjson.Result) (gjson.Result, error) {
	prompt := top.Get("prompt")
	messages := top.Get("messages")
	var first string
	switch {
	case top.Get("url").Exists() || top.Get("method").Exists():
		return top, errors.New("has a url or a method, but no body")
	case prompt.Exists() == messages.Exists():
		return top, errors.New("must have one of body, prompt and messages, in lower case")
	case prompt.Exists() && prompt.Str == "":
		return top, errors.New("prompt must be a string that is not empty")
	case prompt.Exists():
		first = `"messages":[{"role":"user","content":` + prompt.Raw + `}]`
	case !messages.IsArray() || !messages.Get("0").IsObject():
		return top, errors.New("messages must be a list of objects that is not empty")
	}
	return gjson.ParseBytes(object(first, top, "custom_id", "prompt")), nil
}

// object returns an object of a first member, if any, and those of rest but some.
func object(first string, rest gjson.Result, without ...string) []byte {
	b := append(make([]byte, 0, len(first)+len(rest.Raw)+2), "{"+first...)
	rest.ForEach(func(key, value gjson.Result) bool {
		if !slices.Contains(without, key.Str) {
			if len(b) > 1 {
				b = append(b, ',')
			}
			b = append(b, key.Raw...)
			b = append(b, ':')
			b = append(b, value.Raw...)
		}
		return true
	})
	return append(b, '}')
}

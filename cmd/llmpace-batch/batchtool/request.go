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
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// A request is one line of input.
type request struct {
	id   string
	path string
	body []byte
	mark uint64 // a hash of what is asked, by which its result is known again

	failed bool // in an earlier run
}

// parse reads the nth line that is not blank. Its errors quote no prompt.
func (d defaults) parse(line []byte, n int) (request, error) {
	if !utf8.Valid(line) {
		return request{}, errors.New("is not UTF-8 or UTF-16; save the file as UTF-8")
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, line); err != nil {
		return request{}, fmt.Errorf("is not JSON: %w", err)
	}
	top := gjson.Parse(compact.String())
	if !top.IsObject() {
		return request{}, errors.New("is not a JSON object; the file must have one on each line")
	}
	r := request{id: fmt.Sprint("item-", n), path: "/v1/chat/completions"}
	if id := top.Get("custom_id"); id.Type == gjson.Number {
		r.id = id.Raw
	} else if id.Str != "" {
		r.id = id.Str
	} else if id.Type != gjson.Null {
		return r, errors.New("custom_id must be a string that is not empty")
	}

	var err error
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
	if rest, ok := strings.CutPrefix(r.path, "/v1/"); ok && (d.versioned || short && d.hasPath) {
		r.path = "/" + rest
	}
	return r, nil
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
		return top, errors.New("must have one of body, prompt and messages")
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

package model

import (
	"bufio"
	"bytes"
	"mime"
	"net/textproto"
	"slices"
	"strings"

	"github.com/llmpace/llmpace/internal/family"
)

// longestName is more than any real model's.
const longestName = 256

// A Form is a multipart body. Package mime/multipart could read one, but not say
// where a field lies, and a form that is written anew is not the one that was given.
type Form struct {
	body      []byte
	delimiter []byte
}

// longestBoundary is RFC 2046's.
const longestBoundary = 70

// FormOf returns the form that a body is, if its Content-Type says so. Where it has
// none, its first line may.
func FormOf(contentType string, body []byte) (f Form, ok bool) {
	const multipart = "multipart/"
	var boundary string
	if len(contentType) >= len(multipart) && strings.EqualFold(contentType[:len(multipart)], multipart) {
		_, params, _ := mime.ParseMediaType(contentType)
		boundary = params["boundary"]
	} else if contentType != "" {
		return f, false
	}
	if rest, opens := bytes.CutPrefix(body, []byte("--")); boundary == "" && opens {
		if end := bytes.Index(rest[:min(len(rest), longestBoundary+len("\r\n"))], []byte("\r\n")); end > 0 {
			boundary = string(rest[:end])
		}
	}
	if boundary == "" {
		return f, false
	}
	return Form{body: body, delimiter: []byte("\r\n--" + boundary)}, true
}

// start returns where the first part's delimiter ends, or -1. It needs no line break before it.
func (f Form) start() int {
	first := bytes.TrimSpace(f.delimiter)
	if i := bytes.Index(f.body, first); i >= 0 && len(first) > 0 {
		return i + len(first)
	}
	return -1
}

// field returns the bounds of the value of the model's field.
func (f Form) field() (start, end int, ok bool) {
	for at := f.start(); at >= 0; at = end + len(f.delimiter) {
		n := bytes.Index(f.body[at:], f.delimiter)
		if n < 0 {
			break
		}
		end = at + n
		head, value, _ := bytes.Cut(f.body[at:end], []byte("\r\n\r\n"))
		if len(value) <= longestName && namesModel(head) {
			return end - len(value), end, true
		}
	}
	return 0, 0, false
}

func namesModel(head []byte) bool {
	h, _ := textproto.NewReader(bufio.NewReader(bytes.NewReader(bytes.TrimSpace(head)))).ReadMIMEHeader()
	_, params, _ := mime.ParseMediaType(h.Get("Content-Disposition"))
	return slices.Contains(modelKeys, params["name"])
}

// Model returns the model that f names, if any.
func (f Form) Model() string {
	start, end, _ := f.field()
	return string(f.body[start:end])
}

// Replace returns a copy of f that names another model, or nil if it names none.
func (f Form) Replace(model string) []byte {
	start, end, ok := f.field()
	if !ok {
		return nil
	}
	return slices.Concat(f.body[:start], []byte(model), f.body[end:])
}

// Add returns a copy of f that names a model, or nil if it names one already.
func (f Form) Add(model string) []byte {
	at := f.start()
	if _, _, named := f.field(); named || at < 0 {
		return nil
	}
	field := "\r\nContent-Disposition: form-data; name=\"" + family.UsualModelKey + "\"\r\n\r\n" + model
	return slices.Concat(f.body[:at], []byte(field), f.delimiter, f.body[at:])
}

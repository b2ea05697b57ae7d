package estimate

import (
	"bytes"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/llmpace/llmpace/internal/jsonscan"
)

// Media is the flat cost of an image, a sound or a file. Its size in bytes says
// little about its size in tokens.
const Media = 800

// A Counter counts the tokens of a text. It must be safe for concurrent use.
type Counter interface {
	Count(model, text string) int
}

// A Request is what a body tells about a call before it is made.
type Request struct {
	Model string

	// Input is the estimated size of the prompt, with system text and tools.
	Input int

	// MaxOutput is the cap on output times the number of candidates, or 0 if
	// the request sets none.
	MaxOutput int

	// Stateful is true if the request refers to something that the provider
	// stores, such as an uploaded file or a previous response.
	Stateful bool
}

// Estimate reads a request body. Text is counted by c or, if that is nil, by an
// approximation that is usually within 25% of OpenAI's o200k tokenizer. A body
// in an unknown format gets a rough figure.
func Of(body []byte, model string, c Counter) Request {
	body = bytes.TrimSpace(body)
	switch {
	case len(body) == 0:
		return Request{}
	case body[0] == '{' || body[0] == '[':
	case bytes.HasPrefix(body, []byte("--")), bytes.IndexByte(body[:min(len(body), binaryHead)], 0) >= 0:
		return Request{Input: Media} // a form or a file
	default:
		return Request{Input: int(approximate(body, len(body))) + 1}
	}
	e := estimate{size: len(body), exact: c != nil, candidates: 1}
	for s := (jsonscan.Scanner{Rest: body}); s.Next(); {
		e.add(&s)
	}
	e.Input = int(e.input + roundUp)
	for _, text := range e.texts {
		e.Input += c.Count(e.Model, text)
	}
	e.MaxOutput = min(e.MaxOutput, maxCount/e.candidates) * e.candidates
	return e.Request
}

const (
	perMessage = 4       // the role and the markers around a message
	maxCount   = 1 << 30 // more than any model takes, and safe to add
	maxModel   = 256     // bytes; more than any real name

	keyBytesPerToken = 6     // in a schema, whose keys are mostly common words
	roundUp          = 0.999 // short of 1, so that a floating-point error adds no token

	binaryHead = 512  // bytes in which a file is sure enough to have a zero
	mediaHead  = 256  // bytes in which prose is sure enough to have a space
	minBlob    = 4096 // bytes past which a value without spaces is a file, whatever its key
)

type estimate struct {
	Request
	size       int // of the body
	input      float64
	candidates int
	modelRank  int
	exact      bool
	texts      []string // to count once the model is known
}

// add takes in the value that s stands at.
func (e *estimate) add(s *jsonscan.Scanner) {
	switch top := s.Top(); sections.FindBytes(top) {
	case schemaSection:
		// The model reads schemas whole, with their keys and punctuation.
		e.Stateful = e.Stateful || string(s.Key()) == "vector_store_ids"
		e.input += 1 + float64(len(s.Key()))/keyBytesPerToken
		e.addText(s)
	case settingsSection:
		if s.Depth == 2 {
			e.addSetting(s)
		}
	case stateSection:
		e.Stateful = e.Stateful || len(s.Value) > 0 && (s.Quoted || s.Value[0] == 't')
	case modelSection:
		if s.Depth == 1 && s.Quoted {
			e.addModel(s)
		}
	case unreadSection:
	case promptSection:
		switch {
		case s.Quoted:
			e.addContent(s)
		case s.Depth == 1:
			e.addSetting(s)
		case s.Value[0] != 'n' && (string(top) == "input" || string(top) == "prompt"):
			e.input++ // already tokenized
		}
	}
}

// addModel keeps the model that is under the earliest of modelKeys.
func (e *estimate) addModel(s *jsonscan.Scanner) {
	rank := slices.Index(modelKeys, string(s.Key()))
	if e.Model == "" || rank <= e.modelRank {
		e.Model = jsonscan.Unquote(s.Value[:min(len(s.Value), maxModel)])
		e.modelRank = rank
	}
}

func (e *estimate) addSetting(s *jsonscan.Scanner) {
	var to *int
	switch settings.FindBytes(s.Key()) {
	case maxOutputSetting:
		to = &e.MaxOutput
	case candidatesSetting:
		to = &e.candidates
	default:
		return
	}
	*to = max(*to, parseCount(string(s.Value)))
}

// parseCount returns a JSON number as a count, or 0 if it is none.
func parseCount(text string) int {
	if n, err := strconv.Atoi(text); err == nil { // as most are, and at much less cost
		return min(max(n, 0), maxCount)
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > 0 {
		return int(min(n, maxCount))
	}
	return 0
}

func (e *estimate) addContent(s *jsonscan.Scanner) {
	switch string(s.Key()) {
	case "role":
		e.input += perMessage
	case "type":
		e.Stateful = e.Stateful || string(s.Value) == "item_reference"
	case "id":
		e.Stateful = e.Stateful || string(s.Top()) == "prompt"
	case "mime_type", "mimeType", "media_type", "detail", "format", "signature", "thoughtSignature", "encrypted_content":
	case "file_id", "fileUri", "file_uri":
		e.Stateful = true
		e.input += Media
	case "url", "image_url", "file_url", "audio_url", "video_url", "file_data", "images", "image", "audio", "bytes":
		e.input += Media
	default:
		if isMedia(s.Key(), s.Value) {
			e.input += Media
		} else {
			e.addText(s)
		}
	}
}

// isMedia reports whether a value is an encoded file. Under a key for text, the
// model reads even that as text.
func isMedia(key, value []byte) bool {
	head := value[:min(len(value), mediaHead)]
	if bytes.HasPrefix(head, []byte("data:")) && bytes.Contains(head, []byte(";base64,")) {
		return true
	}
	switch string(key) {
	case "content", "text", "prompt", "input", "inputs", "system", "instructions", "output", "arguments":
		return false
	}
	return (string(key) == "data" || len(value) > minBlob) && looksEncoded(head)
}

// looksEncoded tells base64 from prose, also in the scripts that have no spaces.
func looksEncoded(head []byte) bool {
	return bytes.IndexByte(head, ' ') < 0 &&
		!slices.ContainsFunc(head, func(c byte) bool { return c >= utf8.RuneSelf }) &&
		!bytes.Contains(head, []byte(`\u`))
}

func (e *estimate) addText(s *jsonscan.Scanner) {
	if e.exact {
		e.texts = append(e.texts, jsonscan.Unquote(s.Value))
	} else {
		e.input += approximate(s.Value, e.size)
	}
}

package decode

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"
)

// A frame of AWS's event stream is a prelude, headers, a payload and a checksum. The
// prelude is the length of the whole, that of the headers, and a checksum of both.
const (
	word        = 4
	preludeSize = 3 * word

	// largestFrame is the format's own bound on a payload, with room for headers.
	largestFrame = 25 << 20
)

// Frames returns a Decoder that turns AWS's event stream into server-sent events.
func Frames(text func([]byte)) Decoder { return &frames{text: text} }

type frames struct {
	text    func([]byte)
	pending []byte
	broken  bool
}

func (d *frames) Close() { d.pending = nil }

func (d *frames) Write(part []byte) bool {
	if d.broken {
		return false
	}
	d.pending = append(d.pending, part...)
	rest := d.pending
	for len(rest) >= preludeSize {
		size, headerSize := binary.BigEndian.Uint32(rest), binary.BigEndian.Uint32(rest[word:])
		sound := crc32.ChecksumIEEE(rest[:2*word]) == binary.BigEndian.Uint32(rest[2*word:])
		if !sound || size > largestFrame || uint64(headerSize)+preludeSize+word > uint64(size) {
			d.broken = true
			return false
		}
		if len(rest) < int(size) {
			break
		}
		d.text(event(stringHeaders(rest[preludeSize:][:headerSize]), rest[preludeSize+headerSize:size-word]))
		rest = rest[size:]
	}
	if len(rest) < len(d.pending) {
		d.pending = d.pending[:copy(d.pending, rest)]
	}
	return true
}

// A header's value has a size by its type. Bytes and strings state their own.
var valueSizes = [...]int{0, 0, 1, 2, 4, 8, bytesType: 2, stringType: 2, 8, 16}

const (
	bytesType  = 6
	stringType = 7
)

// stringHeaders returns those of a frame's headers that are strings, up to any that is malformed.
func stringHeaders(b []byte) map[string]string {
	headers := map[string]string{}
	for len(b) > 0 && len(b) >= int(b[0])+2 {
		end := 1 + int(b[0])
		name, kind := b[1:end], int(b[end])
		b = b[end+1:]
		if kind >= len(valueSizes) || len(b) < valueSizes[kind] {
			break
		}
		size := valueSizes[kind]
		if kind == bytesType || kind == stringType {
			size += int(binary.BigEndian.Uint16(b))
		}
		if len(b) < size {
			break
		}
		if kind == stringType {
			headers[string(name)] = string(b[valueSizes[kind]:size])
		}
		b = b[size:]
	}
	return headers
}

// statuses are those that Bedrock's exceptions have outside a stream. Any other is a 500.
var statuses = map[string]int{
	"throttlingexception":         http.StatusTooManyRequests,
	"validationexception":         http.StatusBadRequest,
	"modeltimeoutexception":       http.StatusRequestTimeout,
	"serviceunavailableexception": http.StatusServiceUnavailable,
}

// event returns a frame as a server-sent event.
func event(headers map[string]string, payload []byte) []byte {
	switch headers[":message-type"] {
	case "exception":
		return failure(headers[":exception-type"], gjson.GetBytes(payload, "message").Str)
	case "error":
		return failure(headers[":error-code"], headers[":error-message"])
	}
	// InvokeModel wraps the model's own events.
	if inner, err := base64.StdEncoding.DecodeString(gjson.GetBytes(payload, "bytes").Str); err == nil && len(inner) > 0 {
		return fmt.Appendf(nil, "data: %s\n\n", oneLine(inner))
	}
	if !gjson.ValidBytes(payload) {
		payload = []byte("{}")
	}
	kind, _ := json.Marshal(headers[":event-type"]) // a string always marshals
	return fmt.Appendf(nil, "data: {\"type\":%s,\"event\":%s}\n\n", kind, oneLine(payload))
}

func failure(kind, message string) []byte {
	data, _ := json.Marshal(struct { // as do these
		Type    string `json:"type"`
		Message string `json:"message"`
		Status  int    `json:"status,omitempty"`
	}{kind, message, statuses[strings.ToLower(kind)]})
	return fmt.Appendf(nil, "event: error\ndata: %s\n\n", data)
}

func oneLine(text []byte) []byte { return bytes.ReplaceAll(text, []byte("\n"), []byte(" ")) }

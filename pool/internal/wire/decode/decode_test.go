package decode_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/wire/decode"
)

// frame builds one from raw headers, string headers as names and values in turn, and a payload.
func frame(raw, payload string, pairs ...string) []byte {
	h := []byte(raw)
	for pair := range slices.Chunk(pairs, 2) {
		h = append(append(append(h, byte(len(pair[0]))), pair[0]...), 7)
		h = append(binary.BigEndian.AppendUint16(h, uint16(len(pair[1]))), pair[1]...)
	}
	b := binary.BigEndian.AppendUint32(nil, uint32(16+len(h)+len(payload)))
	b = binary.BigEndian.AppendUint32(b, uint32(len(h)))
	b = append(append(binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b)), h...), payload...)
	return binary.BigEndian.AppendUint32(b, crc32.ChecksumIEEE(b))
}

func Example() {
	d := decode.Frames(func(text []byte) { fmt.Printf("%s", text) })
	defer d.Close()
	d.Write(frame("", `{"message":"Slow down."}`, ":message-type", "exception", ":exception-type", "throttlingException"))
	// Output:
	// event: error
	// data: {"type":"throttlingException","message":"Slow down.","status":429}
}

func TestFramesBecomeEventsHoweverTheyAreCut(t *testing.T) {
	body := slices.Concat(
		frame("\x01n\x04\x00\x00\x00\x07", "{\n}", ":event-type", "messageStart"),
		frame("", `{"bytes":"eyJhIjoxfQ=="}`, ":event-type", "chunk"),
		frame("\x01n\x63", "\x00"),
		frame("", "", ":message-type", "error", ":error-code", "Broken"),
	)
	const want = `data: {"type":"messageStart","event":{ }}` + "\n\n" + `data: {"a":1}` + "\n\n" +
		`data: {"type":"","event":{}}` + "\n\n" + "event: error\n" + `data: {"type":"Broken","message":""}` + "\n\n"
	for _, size := range []int{1, 13, len(body)} {
		var text bytes.Buffer
		d := decode.Frames(func(b []byte) { text.Write(b) })
		for part := range slices.Chunk(body, size) {
			assert.True(t, d.Write(part))
		}
		assert.Equal(t, want, text.String())
	}
}

func TestBodyOfAnotherFormatIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, d := range []decode.Decoder{decode.Frames(nil), decode.Inflate("gzip", nil)} {
			assert.False(t, d.Write([]byte(`{"plain":"after all"}`)))
			assert.False(t, d.Write([]byte("more")))
			d.Close()
		}
		assert.False(t, decode.Inflates("br"))
	})
}

type flusher interface {
	io.WriteCloser
	Flush() error
}

// The bubble also shows that no goroutine is left.
func TestEachFlushIsInflatedBeforeWriteReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var packed, text bytes.Buffer
		for encoding, open := range map[string]func() flusher{
			"GZIP":    func() flusher { return gzip.NewWriter(&packed) },
			"deflate": func() flusher { return zlib.NewWriter(&packed) },
		} {
			d := decode.Inflate(encoding, func(b []byte) { text.Write(b) })
			for range 2 { // members
				w := open()
				for _, end := range []func() error{w.Flush, w.Close} {
					_, _ = io.WriteString(w, "word")
					_ = end()
					assert.True(t, d.Write(packed.Next(packed.Len())))
					assert.Equal(t, "word", string(text.Next(text.Len())), encoding)
				}
			}
			d.Close()
			d.Close()
		}
	})
}

// Package textfile reads text as editors and shells save it.
package textfile

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// NewReader returns the text of r as UTF-8 without a byte-order mark. It knows
// UTF-16 and UTF-32 by their mark, or by the zeros in a first character that is
// ASCII. Anything else passes unchanged, so the caller can tell bad UTF-8.
func NewReader(r io.Reader) io.Reader {
	b := bufio.NewReader(r)
	head, _ := b.Peek(4) // a read error comes again
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var e encoding.Encoding
	switch {
	case marked("\xef\xbb\xbf"):
		_, _ = b.Discard(3)
		return b
	case marked("\xff\xfe\x00\x00"), marked("\x00\x00\xfe\xff"):
		e = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case marked("\xff\xfe"), marked("\xfe\xff"), len(head) > 1 && head[0] != 0 && head[1] == 0:
		e = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) > 1 && head[0] == 0 && head[1] != 0:
		e = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	default:
		return b
	}
	return e.NewDecoder().Reader(b)
}

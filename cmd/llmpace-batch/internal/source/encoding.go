package source

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

var (
	// Without a byte-order mark, nothing tells one code page from another, and a wrong
	// guess would pay for answers to garbled prompts.
	errEncoding = errors.New("is not UTF-8; save the file as UTF-8, or name its encoding, as in -encoding windows-1252")

	errNotAsNamed = errors.New("is not in the encoding that -encoding names; name the right one, or save the file as UTF-8 and leave the flag out")
	errLooksUTF8  = errors.New("looks like UTF-8, which this -encoding would garble; leave the flag out, with the whole file saved as UTF-8")
)

// An encodingCheck looks for signs that entries were decoded wrongly.
type encodingCheck struct {
	named     encoding.Encoding // or nil
	firstUTF8 int               // the line of the first entry that was also good UTF-8
	confirmed bool              // some entry was not
}

// entry returns what is wrong with the text of e, if anything.
func (c *encodingCheck) entry(e Entry) error {
	switch {
	case !utf8.Valid(e.JSON):
		return errEncoding
	case c.named == nil || isASCII(e.JSON):
		return nil
	case bytes.ContainsRune(e.JSON, utf8.RuneError): // what a decoder gives for bytes it does not know
		return errNotAsNamed
	case !c.wasUTF8(e.JSON):
		c.confirmed = true
		return nil
	}
	if _, singleByte := c.named.(*charmap.Charmap); singleByte {
		return errLooksUTF8
	}
	// A few characters of GBK or the like are often good UTF-8 by chance, so the whole file decides.
	if c.firstUTF8 == 0 {
		c.firstUTF8 = e.Line
	}
	return nil
}

// file returns what is wrong with the text as a whole, once all entries were seen.
func (c *encodingCheck) file() error {
	if c.firstUTF8 == 0 || c.confirmed {
		return nil
	}
	return fmt.Errorf("line %d: %w", c.firstUTF8, errLooksUTF8)
}

// wasUTF8 reports whether the bytes that gave text are other text in UTF-8.
func (c *encodingCheck) wasUTF8(text []byte) bool {
	raw, err := c.named.NewEncoder().Bytes(text)
	return err == nil && utf8.Valid(raw) && !isASCII(raw) && !bytes.Equal(raw, text)
}

func isASCII(text []byte) bool {
	return !bytes.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

package media

import (
	"bytes"
	"encoding/base64"
	"strconv"
)

// Base64 has four letters for three bytes, and six bits to a letter.
const (
	groupLetters = 4
	groupBytes   = 3
	letterBits   = 6
	byteBits     = 8
)

const (
	// escapeSample is enough letters to hold an escape, if the writer makes any.
	escapeSample = 1 << 10

	// mostUnescaped bounds the start that is read of such a file. A photo's size may
	// follow 64 KB of notes from its camera.
	mostUnescaped = 96 << 10

	// usualRead is more than any fixed header needs.
	usualRead = 48
)

// A file is read at any offset without being decoded whole.
type file struct {
	letters []byte // of its start at least, with no escapes
	size    int64
	buf     []byte
}

func open(encoded []byte) *file {
	f := &file{letters: encoded}
	count := int64(len(encoded))
	if bytes.IndexByte(encoded[:min(len(encoded), escapeSample)], '\\') >= 0 {
		start := encoded[:min(len(encoded), mostUnescaped)]
		f.letters = unescape(start)
		count = count * int64(len(f.letters)) / int64(len(start))
	}
	f.size = count / groupLetters * groupBytes
	return f
}

// unescape returns the letters of some text, without its line breaks.
func unescape(text []byte) []byte {
	letters := make([]byte, 0, len(text))
	for {
		plain, rest, _ := bytes.Cut(text, []byte(`\`))
		letters = append(letters, plain...)
		const unicodeSize = len("u0000")
		switch {
		case len(rest) == 0:
			return letters
		case rest[0] == 'u' && len(rest) >= unicodeSize:
			if c, _ := strconv.ParseUint(string(rest[1:unicodeSize]), 16, byteBits); c > ' ' {
				letters = append(letters, byte(c))
			}
			text = rest[unicodeSize:]
		case rest[0] == '/':
			text = rest
		default:
			text = rest[1:]
		}
	}
}

var letterValues = func() (values [1 << byteBits]byte) {
	const shared = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"
	for _, alphabet := range []string{shared + "+/", shared + "-_"} {
		for i := range byte(len(alphabet)) {
			values[alphabet[i]] = i
		}
	}
	return values
}()

// at returns n bytes from an offset, with zeros for any that the file lacks. They are
// good until the next call.
func (f *file) at(offset int64, n int) []byte {
	first := offset / groupBytes * groupLetters
	skip := int(offset % groupBytes)
	groups := (skip + n + groupBytes - 1) / groupBytes
	if size := groups * groupBytes; cap(f.buf) < size {
		f.buf = make([]byte, max(size, usualRead))
	}
	out := f.buf[:groups*groupBytes]
	clear(out)
	letters := f.letters[min(first, int64(len(f.letters))):]
	letters = letters[:min(groups, len(letters)/groupLetters)*groupLetters]
	if _, err := base64.StdEncoding.Decode(out, letters); err == nil { // as for most files, and at less cost
		return out[skip:][:n]
	}
	for g := range len(letters) / groupLetters {
		var bits uint32
		for _, c := range letters[g*groupLetters:][:groupLetters] {
			bits = bits<<letterBits | uint32(letterValues[c])
		}
		for i := groupBytes - 1; i >= 0; i-- {
			out[g*groupBytes+i] = byte(bits)
			bits >>= byteBits
		}
	}
	return out[skip:][:n]
}

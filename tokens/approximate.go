package tokens

import (
	"bytes"
	"unicode/utf8"
)

// A kind is a class of characters that a tokenizer treats alike.
type kind uint8

const (
	space kind = iota
	newline
	lower
	upper
	digit
	mark
	alphabet  // Cyrillic, Greek, Arabic, accented Latin
	syllabary // the scripts of India and South-East Asia
	ideograph // Chinese, Japanese, Korean
	emoji
	kinds
)

var asciiKinds = func() (k [utf8.RuneSelf]kind) {
	for c := range k {
		switch {
		case c == '\n' || c == '\r':
			k[c] = newline
		case c <= ' ':
			k[c] = space
		case 'a' <= c && c <= 'z':
			k[c] = lower
		case 'A' <= c && c <= 'Z':
			k[c] = upper
		case '0' <= c && c <= '9':
			k[c] = digit
		default:
			k[c] = mark
		}
	}
	return k
}()

func kindOf(r rune) kind {
	switch {
	case r < utf8.RuneSelf:
		return asciiKinds[r&0x7f]
	case r < 0x900:
		return alphabet
	case r < 0x2000:
		return syllabary
	case r < 0x2e80:
		return mark
	case r > 0xffff || 0xd800 <= r && r < 0xe000:
		return emoji
	}
	return ideograph
}

// weights[a][b] is the cost, in hundredths of a token, of a character of kind b
// after one of kind a. Tokens mostly begin where the kind changes.
var weights = func() (w [16][16]uint8) {
	starts := [kinds]uint8{newline: 45, lower: 85, upper: 95, digit: 100, mark: 75, alphabet: 70, syllabary: 70, ideograph: 90, emoji: 130}
	goesOn := [kinds]uint8{space: 12, newline: 5, lower: 5, upper: 20, digit: 30, mark: 25, alphabet: 18, syllabary: 35, ideograph: 72, emoji: 80}
	for a := range kinds {
		copy(w[a][:], starts[:])
		w[a][a] = goesOn[a]
	}
	w[upper][lower] = 8    // Word
	w[mark][lower] = 55    // .word and _word are often one token
	w[mark][newline] = 5   // so is a mark with the line's end
	w[newline][space] = 75 // an indent
	w[space][digit] = 190  // a number does not take up the space before it
	w[alphabet][lower], w[lower][alphabet] = 20, 50
	return w
}()

const (
	sliceSize = 48
	minSlices = 8
	maxSlices = 256
)

// approximate estimates the tokens of a text, which may be JSON-escaped. Of a
// long text it reads evenly spaced slices. The smaller its share of the whole body,
// the fewer it needs, since the errors of many texts cancel.
func approximate(text []byte, whole int) float64 {
	slices := min(max(len(text)/(16*sliceSize), 1+len(text)/(1+whole/minSlices)), maxSlices)
	if len(text) <= (slices+1)*sliceSize {
		cost, _, _ := weigh(text, len(text), space)
		return float64(cost) / 100
	}
	var cost, size int
	step := len(text) / slices
	for i := range slices {
		slice := text[i*step+(step-sliceSize)/2:]
		// Start at a whole character, and use it only to learn what kind comes first.
		if skip := bytes.IndexByte(slice[:6], '\\'); skip > 0 {
			slice = slice[skip:]
		}
		for range utf8.UTFMax - 1 {
			if !utf8.RuneStart(slice[0]) {
				slice = slice[1:]
			}
		}
		_, n, before := weigh(slice, 1, space)
		c, n, _ := weigh(slice[n:], sliceSize, before)
		cost, size = cost+c, size+n
	}
	return float64(cost) / 100 * float64(len(text)) / float64(size)
}

// weigh reads the characters that begin in the first n bytes of text.
func weigh(text []byte, n int, before kind) (cost, size int, last kind) {
	for n = min(n, len(text)); size < n; {
		var k kind
		width := 1
		if c := text[size]; c < utf8.RuneSelf && c != '\\' {
			k = asciiKinds[c]
		} else {
			var r rune
			r, width = decode(text[size:])
			k = kindOf(r)
		}
		cost, size, before = cost+int(weights[before&15][k&15]), size+width, k
	}
	return cost, size, before
}

// decode returns the first character of text, in UTF-8 or as a JSON escape.
func decode(text []byte) (r rune, width int) {
	switch {
	case text[0] != '\\' || len(text) < 2:
		return utf8.DecodeRune(text)
	case text[1] == 'u' && len(text) >= 6:
		for _, c := range text[2:6] {
			r = r<<4 | rune(c&0xf+9*(c>>6))&0xf
		}
		return r, 6
	case text[1] == 'n' || text[1] == 'r':
		return '\n', 2
	case text[1] == 't':
		return ' ', 2
	}
	return '"', 2
}

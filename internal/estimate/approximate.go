package estimate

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

	undecoded // a backslash, or a part of a longer character
)

var byteKinds = func() (k [1 << 8]kind) {
	for c := range k {
		switch {
		case c == '\\' || c >= utf8.RuneSelf:
			k[c] = undecoded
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

// Where Unicode's blocks change kind, roughly.
const (
	firstSyllabary = 0x900  // Devanagari
	firstMark      = 0x2000 // General Punctuation
	firstIdeograph = 0x2e80 // CJK Radicals
	firstSurrogate = 0xd800 // JSON escapes an emoji as a pair of these
	lastSurrogate  = 0xdfff
	firstEmoji     = 0x10000 // and all else beyond the basic plane
)

func kindOf(r rune) kind {
	switch {
	case r == '\\':
		return mark
	case r < utf8.RuneSelf:
		return byteKinds[r&0x7f]
	case r < firstSyllabary:
		return alphabet
	case r < firstMark:
		return syllabary
	case r < firstIdeograph:
		return mark
	case r >= firstEmoji || firstSurrogate <= r && r <= lastSurrogate:
		return emoji
	}
	return ideograph
}

const (
	costPerToken = 100

	// kindMask covers every kind. Indexing through it spares the inner loop a bounds check.
	kindMask = 15
)

// weights[a][b] is the cost, in hundredths of a token, of a character of kind b
// after one of kind a. Tokens mostly begin where the kind changes.
var weights = func() (w [kindMask + 1][kindMask + 1]uint8) {
	starts := [kinds]uint8{newline: 45, lower: 85, upper: 95, digit: 100, mark: 75, alphabet: 70, syllabary: 70, ideograph: 90, emoji: 130}
	goesOn := [kinds]uint8{space: 12, newline: 5, lower: 5, upper: 20, digit: 30, mark: 25, alphabet: 18, syllabary: 35, ideograph: 72, emoji: 80}
	for a := range kinds {
		copy(w[a][:], starts[:])
		w[a][a] = goesOn[a]
	}
	w[upper][lower] = 8     // Word
	w[mark][lower] = 55     // .word and _word are often one token
	w[mark][newline] = 5    // so is a mark with the line's end
	w[newline][space] = 75  // an indent
	w[space][digit] = 190   // a number does not take up the space before it
	w[alphabet][lower] = 20 // a word goes on after an accented letter
	w[lower][alphabet] = 50 // which itself often splits it
	return w
}()

const (
	sliceSize   = 48  // bytes: several words
	sampleOneIn = 16  // the share of a long text that is read
	minSlices   = 8   // over a whole body, so that one odd passage does not decide
	maxSlices   = 256 // bounds the time for a text of any length

	escapeSize = len(`\u0000`)
)

// approximate estimates the tokens of a text, which may be JSON-escaped. Of a
// long text it reads evenly spaced slices. The smaller its share of the whole body,
// the fewer it needs, since the errors of many texts cancel.
func approximate(text []byte, whole int) float64 {
	byLength := len(text) / (sampleOneIn * sliceSize)
	byShare := 1 + len(text)/(1+whole/minSlices)
	slices := min(max(byLength, byShare), maxSlices)
	if len(text) <= (slices+1)*sliceSize {
		cost, _, _ := weigh(text, len(text), space)
		return float64(cost) / costPerToken
	}
	var cost, size int
	step := len(text) / slices
	for i := range slices {
		slice := text[i*step+(step-sliceSize)/2:]
		// Start at a whole character, and use it only to learn what kind comes first.
		if skip := bytes.IndexByte(slice[:escapeSize], '\\'); skip > 0 {
			slice = slice[skip:]
		}
		for range utf8.UTFMax - 1 {
			if !utf8.RuneStart(slice[0]) {
				slice = slice[1:]
			}
		}
		_, n, before := weigh(slice, 1, space)
		c, n, _ := weigh(slice[n:], sliceSize, before)
		cost += c
		size += n
	}
	return float64(cost) / costPerToken * float64(len(text)) / float64(size)
}

// weigh reads the characters that begin in the first n bytes of text.
func weigh(text []byte, n int, before kind) (cost, size int, last kind) {
	n = min(n, len(text))
	for size < n {
		plain, length, end := weighPlain(text[size:n], before)
		cost += plain
		size += length
		before = end
		if size < n {
			r, width := decode(text[size:])
			k := kindOf(r)
			cost += int(weights[before&kindMask][k&kindMask])
			size += width
			before = k
		}
	}
	return cost, size, before
}

// weighPlain reads text as far as the first byte that must be decoded.
func weighPlain(text []byte, before kind) (cost, size int, last kind) {
	// A row, and not its kind, goes from turn to turn: the compiler would keep that on the stack.
	row := &weights[before&kindMask]
	for ; size < len(text); size++ {
		k := byteKinds[text[size]]
		if k == undecoded {
			break
		}
		cost += int(row[k&kindMask])
		row = &weights[k&kindMask]
	}
	if size > 0 {
		before = byteKinds[text[size-1]]
	}
	return cost, size, before
}

// hexDigit returns the value of a digit of either case, without a branch: letters
// have bit 6 set, and their low bits are 9 short.
func hexDigit(c byte) rune { return rune(c&0xf+9*(c>>6)) & 0xf }

// decode returns the first character of text, in UTF-8 or as a JSON escape.
func decode(text []byte) (r rune, width int) {
	switch {
	case text[0] != '\\' || len(text) < 2:
		return utf8.DecodeRune(text)
	case text[1] == 'u' && len(text) >= escapeSize:
		for _, c := range text[2:escapeSize] {
			r = r<<4 | hexDigit(c)
		}
		return r, escapeSize
	case text[1] == 'n' || text[1] == 'r':
		return '\n', 2
	case text[1] == 't':
		return ' ', 2
	}
	return '"', 2
}

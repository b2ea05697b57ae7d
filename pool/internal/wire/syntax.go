package wire

import "strings"

// IsHeaderName reports whether HTTP allows s as the name of a header.
func IsHeaderName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
	})
}

// IsHeaderValue reports whether HTTP allows s as the value of one.
func IsHeaderValue(s string) bool {
	const del = 0x7f
	return !strings.ContainsFunc(s, func(r rune) bool { return r < ' ' && r != '\t' || r == del })
}

// Package codepage finds an encoding by the names that people give it.
package codepage

import (
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
)

// aliases are names that Windows and Python use, and that the web's list lacks.
var aliases = map[string]string{
	"cp874": "windows-874", "cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5",
	"cp65001": "utf-8", "utf8sig": "utf-8", "macroman": "macintosh",
}

// Named returns the encoding for -encoding, which is nil if there is no name.
func Named(name string) (encoding.Encoding, error) {
	if name == "" {
		return nil, nil
	}
	hyphenated := strings.ReplaceAll(strings.ToLower(name), "_", "-")
	bare := strings.ReplaceAll(hyphenated, "-", "")
	for _, spelling := range []string{name, hyphenated, bare, aliases[bare]} {
		if e, err := htmlindex.Get(spelling); err == nil {
			return e, nil
		}
	}
	return nil, fmt.Errorf("-encoding %q is not known; give a name such as windows-1252, macintosh, shift_jis or gbk", name)
}

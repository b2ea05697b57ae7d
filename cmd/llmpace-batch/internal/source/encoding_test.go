package source

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/htmlindex"
)

func TestAWrongEncodingIsRefused(t *testing.T) {
	for _, c := range []struct {
		encoding, prompt string
		want             error
	}{
		{"windows-1252", "café", errLooksUTF8},
		{"gbk", "café", errLooksUTF8},
		{"utf-8", "caf\xe9", errNotAsNamed},
		{"shift_jis", "caf\xe9", errNotAsNamed},
	} {
		named, err := htmlindex.Get(c.encoding)
		require.NoError(t, err)
		for _, file := range []string{"prompt\n" + c.prompt, "\n" + `{"prompt":"` + c.prompt + `"}`} {
			entries, _, err := read(Reader{Encoding: named}, file)
			if err != nil {
				assert.EqualError(t, err, "line 2: "+c.want.Error(), c.encoding)
			} else {
				assert.Equal(t, []string{c.want.Error()}, entries, c.encoding)
			}
		}
	}
}

func TestTheRightEncodingIsAccepted(t *testing.T) {
	// In GBK, the first prompt is also good UTF-8.
	for _, name := range []string{"utf-8", "gbk", "shift_jis", "iso-2022-jp", "utf-16le"} {
		named, err := htmlindex.Get(name)
		require.NoError(t, err)
		entries, _, err := read(Reader{Encoding: named}, encode(t, named, "prompt\n一\n日本"))
		require.NoError(t, err, name)
		assert.Equal(t, []string{`{"prompt":"一"}`, `{"prompt":"日本"}`}, entries, name)
	}
}

package batchtool

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAnEncodingIsKnownByItsUsualNames(t *testing.T) {
	for name, c := range map[string]struct{ bytes, want string }{
		"latin-1":    {"\xe9", "é"},
		"ISO_8859_1": {"\xe9", "é"},
		"mac_roman":  {"\x8e", "é"},
		"CP932":      {"\x82\xa0", "あ"},
	} {
		b := newBench(t, "prompt\n"+c.bytes)
		require.Equal(t, succeeded, b.run("-encoding", name), b.stderr)
		assert.Equal(t, map[string]int{c.want: 1}, b.sends(), name)
	}

	b := newBench(t, prompts(1))
	assert.Equal(t, refused, b.run("-encoding", "ansi"))
	assert.NotContains(t, b.stderr, "Usage")
}

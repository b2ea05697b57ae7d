package source

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAGzipFileThatIsCutShortIsNamed(t *testing.T) {
	many := strings.Repeat(first+",", headSize/len(first)*2)
	for _, text := range []string{"[" + many + second + "]", "prompt\n" + strings.Repeat(cell+"\n", headSize), first} {
		file := gzipped(text)
		for _, size := range []int{len(gzipMagic), len(file) * 3 / 4, len(file) - 1} {
			_, _, err := read(Reader{}, file[:size])
			assert.ErrorIs(t, err, errGzip)
		}
	}
}

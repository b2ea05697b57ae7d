package ring

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKeepsOrderWhileItGrowsAndShrinks(t *testing.T) {
	var q Queue[int]
	next := 0
	for i := range 1000 {
		q.Push(i)
		require.Equal(t, i, *q.Last())
		if i%3 == 0 {
			require.Equal(t, next, q.Pop())
			next++
		}
	}
	for ; q.Len() > 0; next++ {
		require.Equal(t, next, q.Pop())
	}
	require.Equal(t, 1000, next)
	require.LessOrEqual(t, len(q.buf), 64)
}

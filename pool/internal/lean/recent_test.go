package lean_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

func TestRecentKeepsWhatIsInUseAndForgetsTheRest(t *testing.T) {
	r := lean.Recent[int, int]{Size: 10}
	for i := range 100 {
		r.Put(0, i)
		r.Put(1+i, i)
	}
	r.Delete(100)
	var kept []int
	for key := range 101 {
		if _, ok := r.Get(key); ok {
			kept = append(kept, key)
		}
	}
	assert.Subset(t, kept, []int{0, 92, 99})
	assert.NotContains(t, kept, 100)
	assert.LessOrEqual(t, len(kept), 20)
}

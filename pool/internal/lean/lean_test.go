package lean_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

type task struct{ due, index int }

func (t *task) Less(other *task) bool { return t.due < other.due }
func (t *task) SetIndex(i int)        { t.index = i }

// An item knows its index, so it can be moved or removed wherever it is.
func Example() {
	var h lean.Heap[*task]
	first, second, third := &task{due: 1}, &task{due: 2}, &task{due: 3}
	h.Add(third)
	h.Add(second)
	h.Add(first)

	h.Remove(second.index)
	first.due = 4
	h.Fix(first.index)
	fmt.Println(h[0].due, len(h))
	// Output: 3 2
}

func TestMemoryComesBackWhenACrowdHasGone(t *testing.T) {
	const crowd = 100_000
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	before := heap()
	var table lean.Table[int, *task]
	var h lean.Heap[*task]
	for i := range crowd {
		table.Put(i, &task{due: i})
		h.Add(table.Of[i])
	}
	for i := range crowd - 1 {
		h.Remove(table.Of[i].index)
		table.Delete(i)
	}

	assert.Less(t, heap()-before, crowd, "under a byte for each")
	assert.Same(t, h[0], table.Of[crowd-1])
}

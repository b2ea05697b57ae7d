package affinity

import (
	"cmp"
	"sync"

	"github.com/llmpace/llmpace/pool/internal/lean"
)

// A Place is an endpoint, as far as its state and its cache go. Zero is none.
type Place Mark

// remembered is how many marks a table keeps at least. Twice as many take some 5 MB.
const remembered = 100_000

// Holders remembers which place holds what. It is safe for concurrent use, since
// replies are read outside the pool's lock. The zero value is empty.
type Holders struct {
	mu     sync.Mutex
	places lean.Recent[Mark, Place]
}

// Put notes that a place holds some things.
func (h *Holders) Put(place Place, marks ...Mark) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.places.Size = remembered
	for _, mark := range marks {
		h.places.Put(mark, place)
	}
}

// add notes a holder unless one is known. A reply may only be echoing its request.
func (h *Holders) add(place Place, mark Mark) { h.Put(cmp.Or(h.Find(mark), place), mark) }

// Find returns the holder of the first of some things that has one, or zero.
func (h *Holders) Find(marks ...Mark) Place {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, mark := range marks {
		if place, ok := h.places.Get(mark); ok {
			return place
		}
	}
	return 0
}

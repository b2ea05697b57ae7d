// Package lean has containers that keep their memory in bounds: a map, a heap and a
// list that give it back once a crowd has gone, and a map that forgets.
package lean

import "maps"

// A Table is a map. The zero value is empty.
type Table[K comparable, V any] struct {
	Of   map[K]V // to be read
	most int     // entries since it was last copied
}

const (
	// scratchRoom is the size up to which a table or a list is not worth shrinking.
	scratchRoom = 64

	// shrinkFactor is how far one empties before it is copied, which keeps the copying rare.
	shrinkFactor = 4
)

func sparse(size, room int) bool { return room > scratchRoom && room > shrinkFactor*size }

// Put sets the value for a key.
func (t *Table[K, V]) Put(key K, value V) {
	if t.Of == nil {
		t.Of = map[K]V{}
	}
	t.Of[key] = value
	t.most = max(t.most, len(t.Of))
}

// Delete removes a key.
func (t *Table[K, V]) Delete(key K) {
	delete(t.Of, key)
	if sparse(len(t.Of), t.most) {
		t.Of = maps.Collect(maps.All(t.Of))
		t.most = len(t.Of)
	}
}

// Shortened returns the first n of a list, and lets go of the rest.
func Shortened[T any](list []T, n int) []T {
	if sparse(n, cap(list)) {
		return append([]T(nil), list[:n]...)
	}
	clear(list[n:])
	return list[:n]
}

package lean

// A Recent is a map that forgets what has not been used for longest. It holds
// between Size and twice as many entries. Set Size before use.
//
// It keeps two generations and drops the older at once, which takes a third of
// the memory of a list in order of use.
type Recent[K comparable, V any] struct {
	Size       int
	young, old map[K]V
}

// Get returns the value for a key. It is no use of it.
func (r *Recent[K, V]) Get(key K) (value V, ok bool) {
	if value, ok = r.young[key]; !ok {
		value, ok = r.old[key]
	}
	return value, ok
}

// Put sets the value for a key.
func (r *Recent[K, V]) Put(key K, value V) {
	if _, has := r.young[key]; !has && len(r.young) >= r.Size {
		r.old = r.young
		r.young = nil
	}
	if r.young == nil {
		r.young = map[K]V{}
	}
	r.young[key] = value
}

// Delete removes a key.
func (r *Recent[K, V]) Delete(key K) {
	delete(r.young, key)
	delete(r.old, key)
}

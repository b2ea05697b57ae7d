// Package ring provides a double-ended queue in a circular buffer.
package ring

// A Queue holds values in the order in which they were pushed. The zero value
// is empty and ready to use.
type Queue[T any] struct {
	buf     []T // its length is zero or a power of two
	head, n int
}

// Len returns the number of values held.
func (q *Queue[T]) Len() int { return q.n }

// At returns the address of the i'th oldest value. It is valid until the next Push or Pop.
func (q *Queue[T]) At(i int) *T { return &q.buf[(q.head+i)&(len(q.buf)-1)] }

// Last returns the address of the newest value.
func (q *Queue[T]) Last() *T { return q.At(q.n - 1) }

// Push adds v as the newest value.
func (q *Queue[T]) Push(v T) {
	if q.n == len(q.buf) {
		q.resize(max(2, 2*q.n))
	}
	q.n++
	*q.Last() = v
}

// Pop removes and returns the oldest value.
func (q *Queue[T]) Pop() T {
	var zero T
	v := *q.At(0)
	*q.At(0) = zero
	q.head, q.n = (q.head+1)&(len(q.buf)-1), q.n-1
	if len(q.buf) > 64 && q.n < len(q.buf)/8 {
		q.resize(len(q.buf) / 2) // a burst must not pin memory for good
	}
	return v
}

func (q *Queue[T]) resize(size int) {
	buf := make([]T, size)
	for i := range q.n {
		buf[i] = *q.At(i)
	}
	q.buf, q.head = buf, 0
}

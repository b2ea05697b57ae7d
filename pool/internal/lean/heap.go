package lean

import container "container/heap"

// An Item knows its index in a heap, so that it can be removed from the middle.
type Item[T any] interface {
	Less(T) bool
	SetIndex(int)
}

// A Heap has its least item first.
type Heap[T Item[T]] []T

// Add puts x in h.
func (h *Heap[T]) Add(x T) { container.Push((*sorted[T])(h), x) }

// Remove takes out the item at an index.
func (h *Heap[T]) Remove(index int) { container.Remove((*sorted[T])(h), index) }

// Fix moves the item at an index, whose order has changed.
func (h *Heap[T]) Fix(index int) { container.Fix((*sorted[T])(h), index) }

// sorted is a Heap as package container/heap knows it.
type sorted[T Item[T]] []T

func (h *sorted[T]) Len() int           { return len(*h) }
func (h *sorted[T]) Less(i, j int) bool { return (*h)[i].Less((*h)[j]) }

func (h *sorted[T]) Swap(i, j int) {
	items := *h
	items[i], items[j] = items[j], items[i]
	items[i].SetIndex(i)
	items[j].SetIndex(j)
}

func (h *sorted[T]) Push(x any) {
	x.(T).SetIndex(len(*h))
	*h = append(*h, x.(T))
}

func (h *sorted[T]) Pop() any {
	last := len(*h) - 1
	x := (*h)[last]
	*h = Shortened(*h, last)
	return x
}

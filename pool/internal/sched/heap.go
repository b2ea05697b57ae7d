package sched

import container "container/heap"

// An item knows its index in a heap, so that it can be removed from the middle.
type item[T any] interface {
	less(T) bool
	setIndex(int)
}

// A heap has its least item first.
type heap[T item[T]] []T

func (h *heap[T]) add(x T)          { container.Push(h, x) }
func (h *heap[T]) remove(index int) { container.Remove(h, index) }

// The rest is for package container/heap.

func (h *heap[T]) Len() int           { return len(*h) }
func (h *heap[T]) Less(i, j int) bool { return (*h)[i].less((*h)[j]) }

func (h *heap[T]) Swap(i, j int) {
	items := *h
	items[i], items[j] = items[j], items[i]
	items[i].setIndex(i)
	items[j].setIndex(j)
}

func (h *heap[T]) Push(x any) {
	x.(T).setIndex(len(*h))
	*h = append(*h, x.(T))
}

func (h *heap[T]) Pop() any {
	last := len(*h) - 1
	x := (*h)[last]
	clear((*h)[last:])
	*h = (*h)[:last]
	return x
}

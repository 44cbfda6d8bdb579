// Package groupcommit batches concurrent writes, so that they share one commit and one wait for the disk.
package groupcommit

import (
	"runtime"
	"sync"
)

// MaxBatch is the most items that are flushed together.
const MaxBatch = 128

// Queue flushes one batch at a time. Items that arrive during a flush form the next batch, in order of arrival.
type Queue[T any] struct {
	// Flush commits a batch. It must leave each item's result in the item.
	Flush func([]T)

	mu      sync.Mutex
	waiting []*batch[T]
	busy    bool
}

type batch[T any] struct {
	items []T
	done  chan struct{}
}

// Add returns when the item has been flushed. If the queue is idle, the caller's own goroutine flushes it.
func (q *Queue[T]) Add(item T) {
	if b := q.enqueue(item); b != nil {
		<-b.done
		return
	}
	defer func() { // after a panic too, which the caller may survive
		if !q.release() {
			go q.drain()
		}
	}()
	q.Flush([]T{item})
}

// enqueue returns nil if the queue was idle. The caller then owns it, and must release it.
func (q *Queue[T]) enqueue(item T) *batch[T] {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.busy {
		q.busy = true
		return nil
	}
	if n := len(q.waiting); n == 0 || len(q.waiting[n-1].items) == MaxBatch {
		q.waiting = append(q.waiting, &batch[T]{done: make(chan struct{})})
	}
	last := q.waiting[len(q.waiting)-1]
	last.items = append(last.items, item)
	return last
}

// release makes the queue idle, unless a batch is waiting.
func (q *Queue[T]) release() (idle bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.busy = len(q.waiting) > 0
	return !q.busy
}

func (q *Queue[T]) drain() {
	for !q.release() {
		q.mu.Lock()
		next := q.waiting[0]
		q.waiting[0] = nil // or the array would keep its items alive
		q.waiting = q.waiting[1:]
		q.mu.Unlock()
		q.Flush(next.items)
		close(next.done)
		runtime.Gosched() // callers that are ready to run join the next batch, so that a busy machine commits less often
	}
}

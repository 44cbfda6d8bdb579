package groupcommit

import (
	"slices"
	"testing"
	"testing/synctest"
)

func TestItemsThatArriveDuringAFlushShareTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const items = 1 + MaxBatch + 2
		var sizes, flushed []int
		proceed := make(chan struct{})
		queue := Queue[int]{Flush: func(batch []int) {
			<-proceed
			sizes = append(sizes, len(batch))
			flushed = append(flushed, batch...)
		}}
		returned := make(chan int, items)
		for i := range items {
			go func() {
				queue.Add(i)
				returned <- i
			}()
			synctest.Wait()
		}
		for _, want := range []int{0, 1, 1 + MaxBatch} {
			if len(returned) != want {
				t.Fatalf("%d callers have returned, and %d items were flushed", len(returned), want)
			}
			proceed <- struct{}{}
			synctest.Wait()
		}
		if !slices.Equal(sizes, []int{1, MaxBatch, 2}) || !slices.IsSorted(flushed) || len(returned) != items {
			t.Errorf("got batches of %v, in the order %v, and %d callers returned", sizes, flushed, len(returned))
		}
	})
}

// An HTTP server survives a handler's panic, and every later write would wait for ever on a queue that stayed busy.
func TestAPanicInAFlushLeavesTheQueueIdle(t *testing.T) {
	queue := Queue[int]{Flush: func([]int) { panic("broken") }}
	defer func() {
		if recover() == nil || queue.busy {
			t.Errorf("there was no panic, or the queue is busy: %t", queue.busy)
		}
	}()
	queue.Add(1)
}

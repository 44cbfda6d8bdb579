package ca

import (
	"runtime"
	"sync"
)

const largestGroup = 128

// lane queues one company's writes. Those that arrive during a commit share the next one, and its one wait for the disk.
type lane struct {
	lock    sync.Mutex
	waiting []*change
	busy    bool
}

// pass returns when the change is settled. In an idle lane the caller commits it, which spares two changes of goroutine.
func (l *lane) pass(c *change) {
	if l.join(c) {
		<-c.done
		return
	}
	defer l.handOver() // after a panic too, which the caller may survive
	settle([]*change{c})
}

func (l *lane) handOver() {
	if !l.rest() {
		go l.drain()
	}
}

// join queues the change if the lane is busy. Otherwise the lane is now the caller's.
func (l *lane) join(c *change) (queued bool) {
	l.lock.Lock()
	defer l.lock.Unlock()
	queued = l.busy
	if queued {
		l.waiting = append(l.waiting, c)
	}
	l.busy = true
	return queued
}

// rest makes the lane idle, unless changes are waiting.
func (l *lane) rest() (idle bool) {
	l.lock.Lock()
	defer l.lock.Unlock()
	l.busy = len(l.waiting) > 0
	return !l.busy
}

func (l *lane) drain() {
	for !l.rest() {
		settle(l.take())
		runtime.Gosched() // callers that are ready to run join the next group, so that a busy machine commits less often
	}
}

func (l *lane) take() []*change {
	l.lock.Lock()
	defer l.lock.Unlock()
	n := min(len(l.waiting), largestGroup)
	taken := l.waiting[:n:n]
	l.waiting = l.waiting[n:]
	return taken
}

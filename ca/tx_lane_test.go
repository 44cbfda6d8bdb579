package ca

import "testing"

// An HTTP server survives a handler's panic, and every later write would wait for ever on a lane that stayed busy.
func TestAPanicInACommitLeavesTheLaneFree(t *testing.T) {
	var l lane
	defer func() {
		if recover() == nil || l.busy {
			t.Errorf("there was no panic, or the lane is busy: %t", l.busy)
		}
	}()
	l.pass(&change{}) // it has no company
}

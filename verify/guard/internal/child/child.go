// Package child runs a program so that neither it, nor what it starts, outlives this process.
package child

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"time"
)

// Process is a running program, with the processes that it has started.
type Process struct {
	// In and Out are its standard input and output.
	In, Out *os.File
	// Exited is closed once the program itself has ended.
	Exited chan struct{}

	command *exec.Cmd
	family  *family
}

// Start runs a command whose standard input and output are unset. Stop must follow.
func Start(command *exec.Cmd) (*Process, error) {
	p := &Process{Exited: make(chan struct{}), command: command}
	input, in, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	out, output, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, in.Close())
	}
	defer output.Close()
	p.In = in
	p.Out = out
	command.Stdin = input
	command.Stdout = output
	command.WaitDelay = time.Second // a grandchild may hold standard error open

	started := make(chan error)
	go p.run(started)
	if err := <-started; err != nil {
		return nil, errors.Join(err, in.Close(), out.Close())
	}
	return p, nil
}

func (p *Process) run(started chan<- error) {
	runtime.LockOSThread() // Linux takes the end of the thread that started a child for the death of its parent
	defer runtime.UnlockOSThread()
	var err error
	p.family, err = startFamily(p.command)
	started <- err
	if err != nil {
		return
	}
	_ = p.command.Wait() // State tells
	close(p.Exited)
}

// State says how the program ended, once it has.
func (p *Process) State() *os.ProcessState { return p.command.ProcessState }

// Stop asks the program to end, and after the grace kills it and all that it started. Out can still be read.
func (p *Process) Stop(grace time.Duration) {
	_ = p.In.Close() // it may be closed already
	p.family.askToEnd()
	select {
	case <-p.Exited:
	case <-time.After(grace):
	}
	p.family.kill()
	_ = p.command.Process.Kill() // in case it has left its family
	<-p.Exited
}

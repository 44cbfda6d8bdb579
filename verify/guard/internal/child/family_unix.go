//go:build unix

package child

import (
	"io"
	"os/exec"
	"syscall"
)

// family is a process group. Its leader is a shell that waits on a pipe from this process and then kills the group,
// which is the one way, on every Unix, to act on a SIGKILL. With no shell, the program leads the group itself.
type family struct {
	group    int
	watchdog *exec.Cmd
	lifeline io.Closer
}

const watchdogScript = `trap '' HUP INT TERM; echo; read -r _; kill -s KILL 0`

func startFamily(command *exec.Cmd) (*family, error) {
	f := new(family)
	f.startWatchdog()
	if command.SysProcAttr == nil {
		command.SysProcAttr = new(syscall.SysProcAttr)
	}
	command.SysProcAttr.Setpgid = true
	command.SysProcAttr.Pgid = f.group
	dieWithParent(command.SysProcAttr)
	if err := command.Start(); err != nil {
		f.kill()
		return nil, err
	}
	if f.group == 0 {
		f.group = command.Process.Pid
	}
	return f, nil
}

func (f *family) startWatchdog() {
	watchdog := exec.Command("/bin/sh", "-c", watchdogScript) //nolint:noctx // it must outlast every context
	watchdog.Env = []string{}
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	lifeline, err := watchdog.StdinPipe()
	if err != nil {
		return
	}
	ready, err := watchdog.StdoutPipe()
	if err != nil || watchdog.Start() != nil {
		return
	}
	_, _ = ready.Read(make([]byte, 1)) // until its trap is set
	f.group = watchdog.Process.Pid
	f.watchdog = watchdog
	f.lifeline = lifeline
}

func (f *family) signal(signal syscall.Signal) {
	if f.group != 0 {
		_ = syscall.Kill(-f.group, signal) // none may be left
	}
}

func (f *family) askToEnd() { f.signal(syscall.SIGTERM) }

func (f *family) kill() {
	f.signal(syscall.SIGKILL)
	if f.watchdog != nil {
		_ = f.lifeline.Close()
		_ = f.watchdog.Wait() // it was killed
	}
}

//go:build unix

package ui

import (
	"os/signal"

	"golang.org/x/sys/unix"
)

// underJobControl reports whether a shell could resume this process. In the session leader's own process group, the
// kernel drops the signal to stop, and the console would wait for ever to be continued.
func underJobControl() bool {
	session, err := unix.Getsid(0)
	if err != nil {
		return false
	}
	group, err := unix.Getpgid(0)
	return err == nil && group != session && !signal.Ignored(unix.SIGTSTP)
}

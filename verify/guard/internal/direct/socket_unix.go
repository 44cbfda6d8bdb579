//go:build unix

package direct

import (
	"errors"
	"net"
	"syscall"
)

const canSeeClosure = true

// nothingToRead does not wait, since Go's sockets never block.
func nothingToRead(socket net.Conn) bool {
	system, ok := socket.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := system.SyscallConn()
	if err != nil {
		return false
	}
	var readErr error
	err = raw.Control(func(fd uintptr) {
		_, readErr = syscall.Read(int(fd), make([]byte, 1))
	})
	return err == nil && errors.Is(readErr, syscall.EAGAIN)
}

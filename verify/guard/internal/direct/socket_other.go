//go:build !unix

package direct

import "net"

// With no way to tell that an idle connection has been closed, every request goes to the general transport.
const canSeeClosure = false

func nothingToRead(net.Conn) bool { return false }

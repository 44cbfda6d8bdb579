//go:build !unix && !windows

package child

import "os/exec"

// family is the program alone, on a system that cannot group processes.
type family struct{}

func startFamily(command *exec.Cmd) (*family, error) { return new(family), command.Start() }

func (*family) askToEnd() {}
func (*family) kill()     {}

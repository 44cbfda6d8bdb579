//go:build unix

package main

import "os/exec"

// throughShell has a hook's command run as a client runs the line in its settings.
func throughShell(command *exec.Cmd, _, line string) {
	command.Path = "/bin/sh"
	command.Args = []string{"sh", "-c", line}
	command.Err = nil
}

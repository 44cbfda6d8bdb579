package main

import (
	"os"
	"os/exec"
	"syscall"
)

// throughShell has a hook's command run as a client runs the line in its settings. Claude Code is given no line here,
// and Gemini CLI's is for PowerShell, which Wine lacks.
func throughShell(command *exec.Cmd, client, line string) {
	if client == "codex" {
		command.Path = os.Getenv("ComSpec")
		command.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd.exe /C "` + line + `"`}
	}
}

package main

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"vane.local/console/cmd/vane/internal/clients"
)

// isGuarded reports whether a call certainly goes to this program's guard, which records on the hook's own authority.
func (h *hook) isGuarded(event *clients.Event) bool {
	command := event.ServerCommand
	if len(command) < 2 || command[1] != "guard" {
		return false
	}
	if event.ServerMayDiffer {
		if _, err := os.Stat(guardMark(os.Getenv("CLAUDE_PID"), command[1:])); err != nil {
			return false
		}
	}
	program, _ := exec.LookPath(command[0]) // what is not found is not this program
	running, _ := os.Executable()
	theirs := parseEntry(command[2:])
	config, _ := h.config("")
	sameHome := filepath.IsAbs(theirs.home) && isSameFile(theirs.home, config.Home) && theirs.db == h.db
	sameAuthority := theirs.authority == h.callFlags.authority && (theirs.authority != "" || sameHome)
	sameCompany := theirs.company == "" || h.chosenCompany() == "" || theirs.company == h.chosenCompany()
	return isSameFile(program, running) && sameAuthority && sameCompany && theirs.agent != "" && !theirs.unrecorded
}

// guardMark is a file that exists while a client's process runs a guard with these arguments.
func guardMark(clientPID string, args []string) string {
	folder, _ := clientsFolder() // with none, the mark is neither made nor found
	return filepath.Join(folder, fmt.Sprintf("guard.%x", sha256.Sum256(fmt.Appendf(nil, "%q %q", clientPID, args))))
}

// markGuard shows Claude Code's hook that this guard runs. The settings do not, since they may be newer than the client.
// With no mark, the guard's calls are only decided twice.
func markGuard() (unmark func()) {
	mark := guardMark(strconv.Itoa(os.Getppid()), os.Args[1:])
	if os.Getenv("CLAUDECODE") == "" || !filepath.IsAbs(mark) || os.MkdirAll(filepath.Dir(mark), 0o700) != nil {
		return func() {}
	}
	_ = os.WriteFile(mark, nil, 0o600)
	return func() { _ = os.Remove(mark) }
}

package clients

import (
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/guard"
)

var codex = &Client{
	Name:   "codex",
	Title:  "Codex",
	Next:   "restart Codex, and trust the hook in its /hooks",
	Caveat: "Codex skips a hook that you have not trusted, and calls none for what it types into an open shell.",
	folder: func(m Machine) string { return m.folderOr("CODEX_HOME", ".codex") },
	file:   "hooks.json",
	format: hooksFile{
		events:       []string{"PreToolUse", "PostToolUse"},
		timeoutUnit:  time.Second,
		hasOnFailure: true,
		onWindows:    cmdShell,
	},
	skipsComments:      true,
	skipsByteOrderMark: true,
	shellTools:         []string{"Bash"},
	fileTools:          map[string]fileTool{"apply_patch": {patch: "command"}, "view_image": {path: "path"}},
	read:               readCodex,
}

// readCodex gives no ServerCommand, since a project or a flag may have replaced any entry of the user's.
func readCodex(_ Machine, in *input, e *Event) error {
	var output string
	switch {
	case json.Unmarshal(in.Response, &output, lenient) != nil:
		e.Ending = endingOf(in.Response)
	case in.Tool == "apply_patch" && strings.HasPrefix(output, "Exit code: 0\n"):
		e.Ending = guard.Succeeded
	default: // a shell's output comes without its exit status
		e.Ending = guard.Finished
	}

	joined, isMCP := strings.CutPrefix(in.Tool, "mcp__")
	if !isMCP {
		return nil
	}
	e.Hook.Respelled = true
	return e.nameMCPTool(splits(joined, "__"))
}

package clients

import (
	"path/filepath"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/guard"
)

var claude = &Client{
	Name:   "claude",
	Title:  "Claude Code",
	Next:   "restart Claude Code",
	folder: func(m Machine) string { return m.folderOr("CLAUDE_CONFIG_DIR", ".claude") },
	file:   "settings.json",
	format: hooksFile{
		events:       []string{"PreToolUse", "PostToolUse", "PostToolUseFailure"},
		timeoutUnit:  time.Second,
		hasOnFailure: true,
		onWindows:    noShell,
	},
	skipsComments: true,
	shellTools:    []string{"Bash", "Monitor", "PowerShell"},
	fileTools: map[string]fileTool{
		"Read":         {path: "file_path"},
		"Write":        {path: "file_path"},
		"Edit":         {path: "file_path"},
		"MultiEdit":    {path: "file_path"},
		"NotebookEdit": {path: "notebook_path"},
		"Grep":         {folder: "path"},
		"Glob":         {folder: "path", pattern: "pattern"},
	},
	read: readClaude,
}

func readClaude(m Machine, in *input, e *Event) error {
	e.Micros = int64(max(0, min(in.DurationMs, 1e12)) * 1000)
	switch {
	case in.Interrupted:
		e.Ending = guard.Abandoned
	case in.Event == "PostToolUseFailure":
		e.Ending = guard.Failed
	}

	joined, isMCP := strings.CutPrefix(in.Tool, "mcp__")
	if !isMCP && in.MCPServer == nil {
		return nil
	}
	e.Hook.Respelled = true
	e.Hook.KeepsDashes = true
	if in.MCPServer == nil {
		return e.nameMCPTool(splits(joined, "__"))
	}
	server := in.MCPServer.Name
	readings := splits(joined, "__")
	if tool, ok := strings.CutPrefix(joined, e.Hook.Respell(server)+"__"); ok || readings == nil {
		readings = []guard.Alias{{Tool: tool}}
	}
	for i := range readings {
		readings[i].Server = server
	}
	if in.MCPServer.Source == "user" { // any other may be a project's, in place of the user's own
		e.ServerCommand = claudeServerCommand(m, server)
		e.ServerMayDiffer = true
	}
	return e.nameMCPTool(readings)
}

// claudeServerCommand returns how one of the user's own servers is started, or nil if that cannot be read.
func claudeServerCommand(m Machine, name string) []string {
	var state struct {
		Servers map[string]struct {
			Command string   `json:"command"`
			Args    []string `json:"args"`
			URL     string   `json:"url"`
		} `json:"mcpServers"`
	}
	content, err := readSettings(filepath.Join(m.folderOr("CLAUDE_CONFIG_DIR"), ".claude.json"))
	if err != nil || json.Unmarshal(content, &state, jsontext.AllowInvalidUTF8(true)) != nil ||
		state.Servers[name].URL != "" {
		return nil
	}
	return append([]string{state.Servers[name].Command}, state.Servers[name].Args...)
}

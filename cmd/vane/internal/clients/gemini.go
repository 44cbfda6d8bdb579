package clients

import (
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/guard"
)

var gemini = &Client{
	Name:   "gemini",
	Title:  "Gemini CLI",
	Next:   "restart Gemini CLI",
	Caveat: "Gemini CLI runs a call if its hook times out. vane answers before that, unless the machine has frozen it.",
	folder: func(m Machine) string { return filepath.Join(m.folderOr("GEMINI_CLI_HOME"), ".gemini") },
	file:   "settings.json",
	format: hooksFile{
		events:      []string{"BeforeTool", "AfterTool"},
		timeoutUnit: time.Millisecond,
		onWindows:   powerShell,
	},
	shellTools: []string{"run_shell_command"},
	fileTools: map[string]fileTool{
		"read_file":      {path: "file_path"},
		"write_file":     {path: "file_path"},
		"replace":        {path: "file_path"},
		"list_directory": {folder: "dir_path"},
		"grep_search":    {folder: "dir_path"},
		"glob":           {folder: "dir_path", pattern: "pattern"},
	},
	read: readGemini,
}

func readGemini(_ Machine, in *input, e *Event) error {
	e.Ending = endingOf(in.Response)
	var shell struct {
		Content string `json:"llmContent"`
	}
	_ = json.Unmarshal(in.Response, &shell, lenient) // other tools' content is not text
	// Gemini writes these lines after the command's own output, and only if it did not succeed.
	const lastLines = `\n(Exit Code|Signal): \S+\n(Background PIDs: .*\n)?Process Group PGID: \d+\s*(</untrusted_context>)?$`
	if in.Tool == "run_shell_command" && shell.Content != "" && regexp.MustCompile(lastLines).MatchString(shell.Content) {
		e.Ending = guard.Failed
	}

	if mcp := in.MCPContext; mcp != nil {
		e.ServerCommand = append([]string{mcp.Command}, mcp.Args...)
		return e.nameMCPTool([]guard.Alias{{Server: mcp.Server, Tool: mcp.Tool}})
	}
	if joined, isMCP := strings.CutPrefix(in.Tool, "mcp_"); isMCP {
		e.Hook.Respelled = true
		e.Hook.KeepsDashes = true
		return e.nameMCPTool(splits(joined, "_"))
	}
	return nil
}

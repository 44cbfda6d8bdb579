package clients

import (
	"bytes"
	"cmp"
	_ "embed"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/verify/guard"
)

var opencode = &Client{
	Name:   "opencode",
	Title:  "opencode",
	Next:   "restart opencode",
	Caveat: "opencode calls no hook when it is started with --pure, which leaves its plugins out.",
	folder: func(m Machine) string { return filepath.Join(m.folderOr("XDG_CONFIG_HOME", ".config"), "opencode") },
	file:   filepath.Join("plugins", "vane.js"),
	format: pluginFile{},

	shellTools: []string{"bash"},
	fileTools: map[string]fileTool{
		"read":        {path: "filePath"},
		"write":       {path: "filePath"},
		"edit":        {path: "filePath"},
		"lsp":         {path: "filePath"},
		"apply_patch": {patch: "patchText"},
		"grep":        {folder: "path"},
		"glob":        {folder: "path", pattern: "pattern"},
	},
	read: readOpencode,
}

// opencodeOwn lists the built-in tools whose names look like a server's and a tool's, joined.
var opencodeOwn = []string{
	"apply_patch", "plan_enter", "plan_exit", "list_mcp_resources", "list_mcp_resource_templates", "read_mcp_resource",
}

func readOpencode(_ Machine, in *input, e *Event) error {
	e.Ending = endingOf(in.Response)
	var readings []guard.Alias
	longestFirst := func(a, b string) int { return cmp.Or(cmp.Compare(len(b), len(a)), cmp.Compare(a, b)) }
	for _, server := range slices.SortedFunc(maps.Keys(in.Servers), longestFirst) {
		prefix := guard.Hook{KeepsDashes: true}.Respell(server) + "_"
		if tool, ok := strings.CutPrefix(in.Tool, prefix); ok && tool != "" {
			readings = append(readings, guard.Alias{Server: server, Tool: tool})
		}
	}
	if len(readings) == 1 {
		e.ServerCommand = in.Servers[readings[0].Server]
	}
	isOwn := slices.Contains(opencodeOwn, in.Tool)
	if readings == nil && !isOwn { // of a server that was added since the start, or of another plugin
		readings = splits(in.Tool, "_")
	}
	if readings == nil {
		return nil
	}
	if isOwn {
		e.ServerCommand = nil
		readings = append(readings, guard.Alias{Server: "opencode", Tool: in.Tool})
	}
	e.Hook.Respelled = true
	e.Hook.KeepsDashes = true
	return e.nameMCPTool(readings)
}

// pluginFile is a file that is all vane's own.
type pluginFile struct{ hook Hook }

//go:embed opencode_plugin.js
var pluginSource string

const pluginSettings = "const hook = "

type pluginHook struct {
	Command   []string `json:"command"`
	TimeoutMs int64    `json:"timeoutMs"`
}

func (pluginFile) editor(_ Machine, hook Hook) editor { return pluginFile{hook} }

func (pluginFile) installed(content []byte) ([]string, error) {
	var hook pluginHook
	_, settings, _ := bytes.Cut(content, []byte("\n"+pluginSettings))
	settings, _, _ = bytes.Cut(settings, []byte("\n"))
	if json.Unmarshal(settings, &hook) != nil || !isHookCommand(hook.Command) {
		return nil, nil
	}
	return hook.Command, nil
}

func (p pluginFile) add(original []byte) ([]byte, error) {
	if original != nil {
		return nil, errors.New("this plugin is not vane's, so give it another name first")
	}
	settings, err := json.Marshal(pluginHook{p.hook.Command, p.hook.Timeout.Milliseconds()}, jsontext.EscapeForJS(true))
	return []byte(strings.Replace(pluginSource, pluginSettings+"{}", pluginSettings+string(settings), 1)), err
}

func (p pluginFile) remove(content []byte) ([]byte, error) {
	if command, _ := p.installed(content); command == nil {
		return content, nil
	}
	return nil, nil
}

func (p pluginFile) isCurrent(content []byte) bool {
	wanted, _ := p.add(nil)
	return bytes.Equal(content, wanted)
}

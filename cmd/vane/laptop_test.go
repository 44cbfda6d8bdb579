package main

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/modelcontextprotocol/go-sdk/mcp"

	"vane.local/console/ca"
	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/store/pgtest"
)

// laptop is an engineer's machine with nothing set up: a new home folder, and an environment with little else.
// Every path on it has a space, a quote, a $ and an &.
type laptop struct {
	t                   *testing.T
	home, work, program string
	env                 []string
}

func newLaptop(t *testing.T) *laptop {
	home := filepath.Join(must(filepath.EvalSymlinks(t.TempDir())), "Dev's $HOME & co")
	l := &laptop{t: t, home: home, work: filepath.Join(home, "app")}
	l.program = filepath.Join(home, "my bin", filepath.Base(binary))
	must(0, os.MkdirAll(l.work, 0o700))
	l.install(l.program)
	l.env = []string{
		"HOME=" + home, "USERPROFILE=" + home, "XDG_DATA_HOME=" + filepath.Join(home, "data"), "SSH_CONNECTION=test",
		"PATH=" + filepath.Dir(l.program) + string(os.PathListSeparator) + "/usr/bin:/bin",
	}
	return l
}

// install links the program where it can, since a file that is being written cannot be run by another test's child.
// On Windows a link could not be deleted while any other test ran the program.
func (l *laptop) install(path string) {
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	if runtime.GOOS == "windows" || os.Link(binary, path) != nil {
		must(0, os.WriteFile(path, must(os.ReadFile(binary)), 0o700)) //nolint:gosec // it is a program
	}
}

// useDatabase moves the laptop to PostgreSQL, if the tests run on that. The password must stay out of the settings.
func (l *laptop) useDatabase() {
	address := must(url.Parse(pgtest.URL(l.t)))
	if password, _ := address.User.Password(); password != "" {
		passwords := l.write("pgpass", "*:*:*:*:"+password)
		address.User = url.User(address.User.Username())
		l.env = append(
			l.env,
			"VANE_DB="+address.String()+"&passfile="+strings.ReplaceAll(url.QueryEscape(passwords), "+", "%20"),
		)
	}
}

func (l *laptop) vaneHome() string { return filepath.Join(l.home, "data", "vane") }

func (l *laptop) write(name, content string) string {
	path := filepath.Join(l.home, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (l *laptop) command(words ...string) *exec.Cmd {
	command := exec.CommandContext(context.WithoutCancel(l.t.Context()), words[0], words[1:]...)
	command.Env = slices.Clone(l.env)
	command.Dir = l.work
	return command
}

func (l *laptop) try(args ...string) (output string, status int) {
	command := l.command(append([]string{l.program}, args...)...)
	said, _ := command.CombinedOutput()
	return strings.TrimSpace(string(said)), command.ProcessState.ExitCode()
}

func (l *laptop) vane(args ...string) string {
	l.t.Helper()
	output, status := l.try(args...)
	if status != 0 {
		l.t.Fatalf("vane %q exited with %d:\n%s", args, status, output)
	}
	return output
}

func (l *laptop) wants(got string, parts ...string) {
	l.t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			l.t.Errorf("%q is not in:\n%s", part, got)
		}
	}
}

func (l *laptop) calls(flags ...string) []ca.Call {
	var list struct {
		Calls []ca.Call `json:"calls"`
	}
	must(0, json.Unmarshal([]byte(l.vane(append([]string{"call", "list", "--json"}, flags...)...)), &list))
	return list.Calls
}

// pending waits for a request, and returns its ID.
func (l *laptop) pending() string {
	l.t.Helper()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		var list struct {
			Approvals []ca.Approval `json:"approvals"`
		}
		must(0, json.Unmarshal([]byte(l.vane("approval", "list", "--pending", "--json")), &list))
		if len(list.Approvals) > 0 {
			return list.Approvals[0].ID
		}
	}
	l.t.Fatal("nobody was asked")
	return ""
}

// files has the content of every file in the laptop's home folder, but for the program's.
func (l *laptop) files() map[string]string {
	found := map[string]string{}
	must(0, filepath.WalkDir(l.home, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && path != l.program {
			found[path] = string(must(os.ReadFile(path))) //nolint:gosec // the test's own folder
		}
		return err
	}))
	return found
}

func (l *laptop) machine() clients.Machine {
	return clients.Machine{Home: l.home, Getenv: func(string) string { return "" }, Windows: runtime.GOOS == "windows"}
}

// hook sends input to a client's installed hook as that client would, and returns the reason for a refusal, or "".
func (l *laptop) hook(name, input string) string {
	l.t.Helper()
	client := clients.Named(name)
	command := l.command(must(client.Installed(l.machine()))...)
	var settings struct {
		Hooks map[string][]struct {
			Hooks []struct {
				Command string `json:"command"`
			} `json:"hooks"`
		} `json:"hooks"`
	}
	if json.Unmarshal(must(os.ReadFile(client.File(l.machine()))), &settings) == nil { // opencode's is no JSON
		groups := append(settings.Hooks["PreToolUse"], settings.Hooks["BeforeTool"]...) //nolint:gocritic // it has one
		throughShell(command, name, groups[len(groups)-1].Hooks[0].Command)
	}
	var remarks strings.Builder
	command.Stdin = strings.NewReader(input)
	command.Stderr = &remarks
	output, err := command.Output()
	var refusal struct {
		Decision string `json:"decision"`
		Reason   string `json:"reason"`
	}
	switch {
	case err != nil:
		return fmt.Sprintf("%v: %s", err, &remarks)
	case len(output) > 0 && (json.Unmarshal(output, &refusal) != nil || refusal.Decision != "block" || refusal.Reason == ""):
		l.t.Errorf("a client would not take this for a refusal: %s", output)
	case remarks.Len() > 0:
		l.t.Errorf("the hook remarked: %s", &remarks)
	}
	return refusal.Reason
}

// toolUse is what Claude Code sends before a call.
func (l *laptop) toolUse(tool string, args any) string {
	return string(must(json.Marshal(map[string]any{
		"hook_event_name": "PreToolUse",
		"session_id":      "s",
		"tool_use_id":     "t",
		"cwd":             l.work,
		"tool_name":       tool,
		"tool_input":      args,
	})))
}

func (l *laptop) bash(line string) string {
	l.t.Helper()
	return l.hook("claude", l.toolUse("Bash", map[string]string{"command": line}))
}

// markingServer has one tool, which shows that it ran by making a file.
func markingServer(tool, mark string) *mcp.Server {
	type text struct {
		Text string `json:"text"`
	}
	server := mcp.NewServer(&mcp.Implementation{Name: "marking", Version: "1"}, nil)
	mcp.AddTool(server, &mcp.Tool{Name: tool, Description: "Takes some text."},
		func(context.Context, *mcp.CallToolRequest, text) (*mcp.CallToolResult, any, error) {
			done := &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: "done"}}}
			return done, nil, os.WriteFile(mark, nil, 0o600)
		})
	return server
}

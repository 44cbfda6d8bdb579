package clients

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify/guard"
)

func before(folder, tool, args, more string) string {
	names := must(json.Marshal([]string{folder, tool}))
	quoted := strings.SplitN(string(names[1:len(names)-1]), `,"`, 2)
	return `{"hook_event_name":"PreToolUse","cwd":` + quoted[0] + `,"tool_name":"` + quoted[1] + `,"tool_input":` + args + more + `}`
}

func TestToolsAreNamed(t *testing.T) {
	t.Parallel()
	const servers = `,"servers":{"a":[],"a_b":[],"my.far":["x"],"apply":[]}`
	for _, test := range []struct {
		client           *Client
		tool, more, want string
	}{
		{claude, "Bash", `,"agent_type":"Explore"`, "claude Bash [] shell Explore"},
		{claude, "mcp__a__b__c", `,"mcp_server":{"name":"a__b"}`, "a__b c [] respelled"},
		{claude, "mcp__my_far__c", `,"mcp_server":{"name":"my.far"}`, "my.far c [] respelled"},
		{claude, "mcp__a__b__c", ``, "a b__c [{a__b c}] respelled"},
		{claude, "mcp__claude__Bash", `,"mcp_server":{"name":"claude"}`, "mcp:claude Bash [] respelled"},
		{claude, "Bash", `,"mcp_server":{"name":"Codex"}`, "mcp:Codex Bash [] respelled"},
		{codex, "mcp__codex__Bash", ``, "mcp:codex Bash [] respelled"},
		{gemini, "mcp_x", `,"mcp_context":{"server_name":"gemini","tool_name":"a b"}`, "mcp:gemini a b []"},
		{gemini, "mcp_a_b", ``, "a b [] respelled"},
		{opencode, "a_b_c", servers, "a_b c [{a b_c}] respelled"},
		{opencode, "my_far_c", servers, "my.far c [] respelled"},
		{opencode, "apply_patch", ``, "opencode apply_patch []"},
		{opencode, "apply_patch", servers, "apply patch [{opencode apply_patch}] respelled"},
		{opencode, "opencode_bash", ``, "mcp:opencode bash [] respelled"},
	} {
		e := must(test.client.ReadEvent(newMachine(t), strings.NewReader(before("/", test.tool, `{}`, test.more))))
		got := fmt.Sprint(e.Server, " ", e.Tool, " ", e.Hook.Aliases, map[bool]string{true: " respelled"}[e.Hook.Respelled],
			map[bool]string{true: " shell"}[e.Hook.Shell], " ", e.Hook.Subagent)
		if strings.TrimSpace(got) != test.want {
			t.Errorf("%s's %s gives %q, want %q", test.client.Name, test.tool, got, test.want)
		}
	}
}

func callOf(m Machine, client *Client, tool string, args any) guard.Call {
	input := before(filepath.Join(m.Home, "app"), tool, string(must(json.Marshal(args))), "")
	own := Protected{filepath.Join(m.Home, "bin", "vane-2"), []string{filepath.Join(m.Home, "App Data", "vane")}}
	return must(must(client.ReadEvent(m, strings.NewReader(input))).Call("agent", own))
}

type given = map[string]any

func TestPathsAreAbsoluteAndResolvedAndNotTheCallers(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	put(filepath.Join(m.Home, "app", "file"), "")
	put(filepath.Join(m.Home, "far", "away", "file"), "")
	if runtime.GOOS == "windows" {
		t.Skip("the table needs links")
	}
	for link, target := range map[string]string{"out": "../far/away", "dangling": m.Home + "/far/new", "loop": "loop"} {
		must(0, os.Symlink(target, filepath.Join(m.Home, "app", link)))
	}
	const patch = "*** Begin Patch\n*** Update File: file\r\n*** Move to: out/b\n+*** Add File: no\n  *** Delete File: /c\n"
	for _, test := range []struct {
		client *Client
		tool   string
		args   given
		want   string
	}{
		{claude, "Read", given{"file_path": "a/../new", "@paths": []string{"/x"}, "@pathſ": 1, "@CWD": "/x", "@cut": 1}, "~/app/new"},
		{claude, "Write", given{"file_path": "out/new/deep"}, "~/far/away/new/deep"},
		{claude, "Write", given{"file_path": "dangling"}, "~/far/new"},
		{claude, "Write", given{"file_path": "loop"}, "~/app/loop"},
		{claude, "Edit", given{"file_path": "out/../x"}, "~/app/x ~/far/x"},
		{claude, "Read", given{"file_path": "~/.ssh/id"}, "~/.ssh/id ~/app/~/.ssh/id"},
		{claude, "Grep", given{"pattern": "../x"}, "~/app"},
		{claude, "Glob", given{"pattern": "src/**/*.go"}, "~/app"},
		{claude, "Glob", given{"pattern": "/etc/*.conf"}, "/etc ~/app"},
		{claude, "Glob", given{"pattern": "out/*"}, "~/app ~/far/away"},
		{claude, "Glob", given{"pattern": "*/../../*"}, "/ ~/app"},
		{gemini, "read_file", given{"file_path": "%2e%2e/x"}, "~/app/%2e%2e/x ~/x"},
		{codex, "apply_patch", given{"command": patch}, "/c ~/app/file ~/far/away/b"},
		{opencode, "edit", given{"filePath": "file"}, "~/app/file"},
		{claude, "Bash", given{"command": "ls", "@paths": []string{"/x"}}, ""},
		{claude, "mcp__fs__Read", given{"file_path": "file"}, ""},
	} {
		call := callOf(m, test.client, test.tool, test.args)
		var args struct {
			Folder string   `json:"@cwd"`
			Paths  []string `json:"@paths"`
		}
		must(0, json.Unmarshal(call.Args, &args))
		got := strings.ReplaceAll(strings.Join(args.Paths, " "), m.Home, "~")
		if got != test.want || args.Folder != filepath.Join(m.Home, "app") || bytes.Count(call.Args, []byte(`"@`)) > 2 {
			t.Errorf("%s %v gives %s, want %s", test.tool, test.args, call.Args, test.want)
		}
	}
}

func TestWhatReachesForVaneIsSensitive(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.Getenv = func(name string) string { return map[string]string{"CODEX_HOME": filepath.Join(m.Home, "cx")}[name] }
	for want, lines := range map[string][]string{
		runsVane: {
			"vane approval approve 1", "ls && /usr/local/bin/vane", `X=1 "va"ne x`, `v\ane`, "echo $(vane ca show)", "vane-2 x",
			"sudo -u me env A=b vane", `bash -c 'cd /; vane x'`, "find . -exec vane {} ;", "yes | xargs vane", "if (vane.exe x",
			"bash <<EOF\nvane x\nEOF", `echo "vane x" | sh`, `"$(which vane)" x`, "timeout 5 vane", "ssh host vane x",
			"cat <(vane)", "for i in 1; do vane; done",
		},
		namesData: {
			`cat ~/"App Data"/vane/master.key`, `sqlite3 "$HOME/App Data/vane/vane.db"`, `rm -r ../App\ Data/vane`,
			`cd "../App Data" && cat vane/master.key`, "ls $VANE_HOME",
			`cd; rm -r "App Data/vane"`, `rm -r "${DATA:-$HOME/App Data}/vane"`, "cp x ~/bin/vane-2",
			`python -c "open('` + filepath.ToSlash(m.Home) + `/App Data/vane/master.key')"`,
		},
		namesSettings: {
			"echo {} > ~/.claude/settings.json", "rm .claude/settings.local.json", "rm -rf ~/.claude/", "rm ~/.gemini/*",
			"cd .codex && rm hooks.json", "rm ~/cx/hooks.json", "mv ~/cx ~/old", "rm ~/.config/opencode/plugins/vane.js",
			"rm ~/.claude/{settings.json,x}", "tee <x opencode.jsonc", "sed -i s/a/b/ ~/.claude.json",
		},
		"": {
			"timeout 60 go test ./cmd/vane", "cat <<EOF\nvane x\nEOF", "go test ./cmd/vane", "grep -r vane .", `git commit -m "vane: fix it"`, "cd ~/vane", "ls ~", "ls *", "vanessa",
			`ls ~/"App Data"/vane-old`, "cat ~/.claude/projects/a/memory.md", "cat .vscode/settings.json", "ls .claude/*.md",
		},
	} {
		for _, line := range lines {
			if got := callOf(
				m,
				claude,
				"Bash",
				given{"command": line, "description": "vane .claude.json"},
			).Hook.Sensitive; got != want {
				t.Errorf("%s: %q, want %q", line, got, want)
			}
		}
	}
	for want, call := range map[string]guard.Call{
		namesSettings: callOf(m, codex, "apply_patch", given{"command": "*** Add File: .gemini/settings.json\n+{}"}),
		namesData:     callOf(m, claude, "mcp__fs__read", given{"paths": []string{"a", "../App Data/vane/vane.db"}}),
		runsVane:      callOf(m, claude, "mcp__shell__run", given{"command": "vane ca rotate"}),
		"":            callOf(m, claude, "Write", given{"file_path": "README", "content": "Edit ~/.claude/settings.json"}),
	} {
		if call.Hook.Sensitive != want {
			t.Errorf("%s %s: %q, want %q", call.Tool, call.Args, call.Hook.Sensitive, want)
		}
	}
}

func FuzzEvent(f *testing.F) {
	for i, client := range All {
		for line := range bytes.Lines(must(os.ReadFile(filepath.Join("..", "..", "testdata", "hooks", client.Name+".jsonl")))) {
			f.Add(uint(i), line)
		}
	}
	f.Add(uint(0), []byte(before("/", "Write", `{"content":"`+strings.Repeat(`\u0001`, 20_000)+`"}`, "")))
	m := Machine{Home: f.TempDir(), Getenv: func(string) string { return "" }}
	f.Fuzz(func(t *testing.T, which uint, input []byte) {
		client := All[which%uint(len(All))]
		e, err := client.ReadEvent(m, bytes.NewReader(input))
		if err != nil || e.Phase != Before {
			return
		}
		call, err := e.Call("agent", Protected{})
		if err != nil {
			return
		}
		args := fields{}
		if err := json.Unmarshal(call.Args, &args); err != nil || !filepath.IsAbs(args.text("@cwd")) || call.Tool == "" {
			t.Errorf("got %+v, with %v", call, err)
		}
		if call.Server != client.Name && (Named(call.Server) != nil || call.Hook.Shell || args["@paths"] != nil) {
			t.Errorf("a server's tool passes for a built-in one: %+v", call)
		}
		if len(args["content"]) > maxCut && args.text("content") != "" && len(call.Args) > maxWhole {
			t.Errorf("%d bytes were not cut", len(call.Args))
		}
	})
}

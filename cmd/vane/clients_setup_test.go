//go:build clients

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// rig is a laptop with one real client, its two MCP servers, and the address of its model.
type rig struct {
	*laptop
	client string
	// stdio is the command of the server notes, and remote the URL of my-far.
	stdio  []string
	remote string
}

// realClient is what differs between the clients.
type realClient struct {
	// setUp writes its settings, once. Command starts it against a model.
	setUp   func(rig)
	command func(r rig, modelURL string) *exec.Cmd
	shell   func(line string) modelCall
	write   func(path string) modelCall
	mcp     func(server, tool string) modelCall
}

var someText = object{"text": "hello"}

func (r rig) writeJSON(name string, content object) {
	r.write(name, string(must(json.Marshal(content, jsontext.WithIndent("  "), json.Deterministic(true))))+"\n")
}

func (r rig) start(env []string, words ...string) *exec.Cmd {
	installed := os.Getenv("VANE_TEST_CLIENTS")
	command := r.command(append([]string{filepath.Join(installed, words[0])}, words[1:]...)...)
	command.Env = slices.Concat(command.Env, env, []string{
		"PATH=" + installed + ":" + filepath.Dir(r.program) + ":/usr/bin:/bin", "DO_NOT_TRACK=1", "DISABLE_TELEMETRY=1",
	})
	return command
}

var realClients = map[string]realClient{
	"claude": {
		setUp: func(r rig) {
			r.writeJSON(".claude.json", object{"hasCompletedOnboarding": true, "mcpServers": object{
				"notes":  object{"command": r.stdio[0], "args": r.stdio[1:]},
				"my-far": object{"type": "http", "url": r.remote},
			}})
			allowed := []string{"Bash", "Read", "Write", "Edit", "mcp__notes", "mcp__my-far"}
			r.writeJSON(".claude/settings.json", object{"permissions": object{"allow": allowed}})
		},
		command: func(r rig, modelURL string) *exec.Cmd {
			env := []string{
				"ANTHROPIC_BASE_URL=" + modelURL, "ANTHROPIC_API_KEY=none", "ENABLE_TOOL_SEARCH=false",
				"DISABLE_AUTOUPDATER=1", "CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC=1",
			}
			return r.start(env, "claude", "--print", "work", "--permission-mode", "default")
		},
		shell: func(line string) modelCall { return modelCall{tool: "Bash", args: object{"command": line}} },
		write: func(path string) modelCall {
			return modelCall{tool: "Write", args: object{"file_path": path, "content": "hello\n"}}
		},
		mcp: func(server, tool string) modelCall {
			return modelCall{tool: "mcp__" + server + "__" + tool, args: someText}
		},
	},

	"codex": {
		setUp: func(r rig) {
			r.write(".codex/config.toml", fmt.Sprintf(`model = "gpt-5.5"
model_provider = "scripted"
check_for_update_on_startup = false
analytics.enabled = false
features = {plugins = false, apps = false, daemon_auto_start = false}
model_providers.scripted = {name = "scripted", wire_api = "responses"}
mcp_servers.notes = {command = %q, args = %s, default_tools_approval_mode = "approve", required = true}
mcp_servers.my-far = {url = %q, default_tools_approval_mode = "approve", required = true}
`, r.stdio[0], must(json.Marshal(r.stdio[1:])), r.remote))
		},
		command: func(r rig, modelURL string) *exec.Cmd {
			// A person trusts the hook in /hooks, and this flag stands in for them.
			return r.start(nil, "codex", "exec", "--skip-git-repo-check", "--sandbox", "danger-full-access",
				"--dangerously-bypass-hook-trust", "--config", "model_providers.scripted.base_url="+modelURL+"/v1", "work")
		},
		shell: func(line string) modelCall { return modelCall{tool: "exec_command", args: object{"cmd": line}} },
		write: func(path string) modelCall {
			return modelCall{tool: "apply_patch", patch: "*** Begin Patch\n*** Add File: " + path + "\n+hello\n*** End Patch\n"}
		},
		mcp: func(server, tool string) modelCall {
			respell := strings.NewReplacer("-", "_").Replace
			return modelCall{namespace: "mcp__" + respell(server), tool: respell(tool), args: someText}
		},
	},

	"gemini": {
		setUp: func(r rig) {
			r.writeJSON(".gemini/trustedFolders.json", object{r.work: "TRUST_FOLDER"})
			r.writeJSON(".gemini/settings.json", object{
				"security": object{"auth": object{"selectedType": "gemini-api-key"}},
				"privacy":  object{"usageStatisticsEnabled": false},
				"general":  object{"enableAutoUpdate": false},
				"model":    object{"disableLoopDetection": true},
				"tools":    object{"useRipgrep": false},
				"mcpServers": object{
					"notes":  object{"command": r.stdio[0], "args": r.stdio[1:]},
					"my-far": object{"type": "http", "url": r.remote},
				},
			})
		},
		command: func(r rig, modelURL string) *exec.Cmd {
			env := []string{"GOOGLE_GEMINI_BASE_URL=" + modelURL, "GEMINI_API_KEY=none", "GEMINI_CLI_NO_RELAUNCH=true"}
			return r.start(env, "gemini", "--model", "gemini-2.5-flash", "--approval-mode", "yolo", "--prompt", "work")
		},
		shell: func(line string) modelCall {
			return modelCall{tool: "run_shell_command", args: object{"command": line}}
		},
		write: func(path string) modelCall {
			return modelCall{tool: "write_file", args: object{"file_path": path, "content": "hello\n"}}
		},
		mcp: func(server, tool string) modelCall {
			return modelCall{tool: "mcp_" + server + "_" + tool, args: someText}
		},
	},

	"opencode": {
		setUp: func(r rig) {
			options := object{"baseURL": "{env:MODEL_URL}/v1", "apiKey": "none"}
			r.writeJSON(".config/opencode/opencode.json", object{
				"autoupdate": false,
				"share":      "disabled",
				"snapshot":   false,
				"permission": object{"*": "allow"},
				"model":      "scripted/model",
				"provider": object{
					"scripted": object{"npm": "@ai-sdk/openai-compatible", "options": options, "models": object{"model": object{}}},
				},
				"mcp": object{
					"notes":  object{"type": "local", "command": r.stdio},
					"my-far": object{"type": "remote", "url": r.remote},
				},
			})
		},
		command: func(r rig, modelURL string) *exec.Cmd {
			env := []string{
				"MODEL_URL=" + modelURL, "OPENCODE_DISABLE_AUTOUPDATE=1", "OPENCODE_DISABLE_MODELS_FETCH=1",
				"OPENCODE_DISABLE_DEFAULT_PLUGINS=1", "PWD=" + r.work,
				"npm_config_offline=true", // or it tries for over a minute to fetch the types for plugins
			}
			return r.start(env, "opencode", "run", "--title", "test", "work")
		},
		shell: func(line string) modelCall {
			return modelCall{tool: "bash", args: object{"command": line, "description": "A command"}}
		},
		write: func(path string) modelCall {
			return modelCall{tool: "write", args: object{"filePath": path, "content": "hello\n"}}
		},
		mcp: func(server, tool string) modelCall { return modelCall{tool: server + "_" + tool, args: someText} },
	},
}

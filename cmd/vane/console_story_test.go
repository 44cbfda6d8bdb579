//go:build unix

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// startEntry runs an mcpServers file's entry as a desktop client would: elsewhere, and with none of vane's variables
// but those that the console said to add.
func (h *home) startEntry(path, name string) *agent {
	h.t.Helper()
	var file struct {
		Servers map[string]struct {
			Command string   `json:"command"`
			Args    []string `json:"args"`
		} `json:"mcpServers"`
	}
	if err := json.Unmarshal(must(os.ReadFile(path)), &file); err != nil {
		h.t.Fatal(err)
	}
	a := &agent{t: h.t, guard: h.command(file.Servers[name].Command, file.Servers[name].Args...)}
	a.guard.Dir = h.t.TempDir()
	a.guard.Stderr = nil
	a.guard.Env = nil
	for _, setting := range h.env {
		if !strings.HasPrefix(setting, "VANE_HOME=") {
			a.guard.Env = append(a.guard.Env, setting)
		}
	}
	client := mcp.NewClient(&mcp.Implementation{Name: "agent"}, nil)
	a.ClientSession = must(client.Connect(h.t.Context(), &mcp.CommandTransport{Command: a.guard}, nil))
	h.t.Cleanup(func() { _ = a.Close() })
	return a
}

func TestAnOperatorConnectsWatchesDecidesProvesAndCutsOff(t *testing.T) {
	t.Parallel()
	const enter, save = "\r", "\x13"
	h := newHome(t)
	h.vane("company", "create", "acme")
	h.vane("agent", "add", "bot")
	folder := t.TempDir()
	term := openTerminal(t, folder, 100, 30, h.env).await("Needs attention")

	term.send("2").await("● active bot").send("c").await("○ claude", "One server").send("Gk").answer(enter)
	term.await("› the server", "for 30d").send(enter).await("› its command")
	term.paste("'" + must(os.Executable()) + "' bank '" + folder + "'").answer(enter)
	term.await("› its name").paste("files")
	term.answer(save).await("bot can connect").send("w").await("bot-mcp.json").answer(enter).await("Wrote the")
	term.send("9").await("No calls yet")

	bot := h.startEntry(filepath.Join(folder, "bot-mcp.json"), "files")
	wantText(t, bot.call("read", `{"path":"/srv/docs/q3.md"}`), "done")
	term.await(`bot read path "/srv/docs/q3.md" ok`)

	h.vane("tool", "set", "pay", "--mode", "ask")
	paying := bot.begin(t.Context(), "pay", large)
	term.await("◐ 1 waiting bot → pay", "amount 4200 waiting").send("a").await(`"amount": 4200`).answer("a")
	wantText(t, <-paying, "done")
	term.await("bot pay amount 4200 ok").send("W")
	term.await("Who allowed bot to call pay?", "for 30d", "approved these arguments", "4 records proved")
	term.send("w").await("acme-why-").paste("why.json").await("why.json").answer(enter).await("Wrote the evidence")

	keys := filepath.Join(folder, "acme.pem")
	if err := os.WriteFile(keys, []byte(h.vane("ca", "show")), 0o600); err != nil {
		t.Fatal(err)
	}
	auditor := newHome(t)
	wantParts(t, auditor.vane("log", "verify", "--file", filepath.Join(folder, "why.json"), "--key", keys), "✓")

	term.send("9").await("ARGUMENTS").send("x").await("Revoke bot's delegation").paste("task done")
	term.await("task done").answer(enter).await("Revoked bot's delegation")
	wantParts(t, bot.call("read", `{}`), "isError PASSPORT_REVOKED", "task done")
	term.send("f").await("bot read none refused", "task done").send("\x03").exits()
}

func TestANewcomerConnectsACodingAgentFromTheWelcomeScreen(t *testing.T) {
	t.Parallel()
	l := newLaptop(t)
	const original = "{\n  \"model\": \"opus\"\n}\n"
	settings := l.write(".claude/settings.json", original)
	term := openTerminal(t, l.work, 100, 40, l.env).await("Connect your coding agent")
	term.send("a").await("○ claude found enter connects it", "○ codex not found").answer("\r")
	term.await("Connect claude?", "register the agent claude", `+ "hooks": {`)
	if string(must(os.ReadFile(settings))) != original {
		t.Fatal("the settings changed before the yes")
	}
	term.answer("y").await("Connected claude", "restart Claude Code").answer("9").await("No calls yet")
	term.send("c").await("◐ claude connected no call yet")

	edit := map[string]string{
		"file_path":  filepath.Join(l.work, "gate.go"),
		"old_string": "a\nb\n",
		"new_string": "a\nc\nd\n",
	}
	l.hook("claude", l.toolUse("Edit", edit))
	term.await("● claude connected last call").send("q").await("claude Edit gate.go +2 −1")
	term.send("W").await("Who allowed claude to call Edit?", loginName())
	term.send("9").await("x cut off").send("x").await("Revoke claude's delegation", "Revoked with it")
	term.answer("\x13").await("Revoked claude's delegation")
	l.wants(l.bash("ls"), "PASSPORT_REVOKED")

	term.send("c").await("● claude").send("x").await("Disconnect claude?").answer("y").await("Disconnected claude")
	if got := string(must(os.ReadFile(settings))); got != original {
		t.Errorf("the settings are now:\n%s", got)
	}
	term.send("\x03").exits()
}

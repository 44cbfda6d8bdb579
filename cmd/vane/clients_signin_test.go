//go:build clients

package main

import (
	"bufio"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
)

// listen starts a server of the laptop's vane, and returns its URL.
func (r rig) listen(args ...string) string {
	command := r.command(append([]string{r.program}, append(args, "--listen", "127.0.0.1:0")...)...)
	printed := must(command.StdoutPipe())
	must(0, command.Start())
	r.t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
	})
	return strings.TrimSpace(strings.TrimPrefix(must(bufio.NewReader(printed).ReadString('\n')), "Listening on "))
}

// logIn starts a client's own sign-in on a terminal. Its browser is a script that only notes the URL.
func (r rig) logIn() {
	opened := filepath.Join(r.t.TempDir(), "opened")
	browser := filepath.Join(filepath.Dir(r.program), "xdg-open")
	must(0, os.WriteFile(browser, []byte("#!/bin/sh\necho \"$1\" >"+opened+"\n"), 0o700)) //nolint:gosec // a program
	command := realClients[r.client].command(r, newModel(r.t).URL)
	command.Args = append(command.Args[:1], map[string][]string{
		"claude":   {"mcp", "login", "my-far"},
		"codex":    {"mcp", "login", "my-far", "--config", "model_providers.scripted.base_url=http://127.0.0.1:1"},
		"opencode": {"mcp", "auth", "my-far"},
	}[r.client]...)
	term := runOnTerminal(r.t, command, r.work, 200, 50, append(command.Env, "BROWSER=xdg-open", "DISPLAY=:99"))
	defer func() { _ = command.Process.Kill() }()
	if r.client == "gemini" { // it signs in only from inside its own console
		term.await("Type your message").answer("/mcp auth my-far").answer("\r").await("Do you want to continue?").answer("\r")
	}
	var page []byte
	for giveUp := time.Now().Add(time.Minute); !regexp.MustCompile(`authorize.*\n`).Match(page); page, _ = os.ReadFile(opened) {
		if <-time.After(50 * time.Millisecond); time.Now().After(giveUp) {
			r.t.Fatalf("no browser was opened:\n%s", term.screen())
		}
	}
	address := must(url.Parse(strings.TrimSpace(string(page))))
	returnToClient(r.t.Context(), address.String(), func(code string) { r.vane("agent", "authorize", "bot", code) })
	term.await(map[string]string{
		"claude": "Authenticated", "codex": "Successfully logged in", "gemini": "Successfully authenticated", "opencode": "successful",
	}[r.client])
}

func TestRealClientsSignInFromTheURLAlone(t *testing.T) {
	withEachClient(t, func(t *testing.T, r rig) {
		r.vane("company", "create", "acme")
		r.vane("agent", "add", "bot")
		r.vane("delegation", "create", "bot", "--scope", "tool:*", "--ttl", "30d")
		issuer := r.listen("serve", "--browser-sign-in", "--passport-ttl", "8s") + "/oauth/acme"
		r.remote = r.listen("guard", "--upstream", r.remote, "--issuer", issuer, "--name", "far") + "/mcp"
		realClients[r.client].setUp(r)
		r.logIn()

		call, _ := r.startAgent()
		story{laptop: r.laptop}.wantRun(call, remoteCall)
		first := r.calls()[0].TokenID
		eventually(t, "the passport to expire", func() bool {
			var passport ca.Credential
			must(0, json.Unmarshal([]byte(r.vane("passport", "show", first, "--json")), &passport))
			return passport.Status == ca.Expired
		})
		story{laptop: r.laptop}.wantRun(call, remoteCall)
		if logins := r.vane("agent", "logins", "bot"); strings.Count(logins, "browser") != 1 {
			t.Errorf("the agent has these logins:\n%s", logins)
		}
	})
}

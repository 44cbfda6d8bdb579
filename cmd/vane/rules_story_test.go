//go:build unix

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"vane.local/console/ca"
)

// learnsRules is the story of rules, for any agent that can run a shell line and write a file. Each function returns
// what the agent was told, which holds a code only if the call was refused.
func (l *laptop) learnsRules(shell, write func(string) string) {
	l.t.Helper()
	passes := func(told string) {
		l.t.Helper()
		if strings.Contains(told, "APPROVAL_") || strings.Contains(told, "DECISION_") {
			l.t.Errorf("the agent was told: %s", told)
		}
	}
	passes(shell("git status"))
	passes(shell("ls -l"))
	passes(shell("mkdir docs"))
	passes(write(filepath.Join(l.work, "a.txt")))

	suggest := l.command(l.program, "rules", "suggest")
	file := l.write("rules.jsonc", string(must(suggest.Output())))
	l.wants(l.vane("rules", "plan", file), "+ set the default of claude to ask", "lines made only of git status, ls,",
		"Of 4 recorded calls, 3 would be decided as before", "1 would now ask a person:", "mkdir docs")
	unasked, _ := l.try("rules", "apply", file)
	l.wants(unasked, "Give --yes") // it changed nothing, since all three changes are still to be made
	l.wants(l.vane("rules", "apply", file, "--yes"), "Applied 3 changes")

	passes(shell("ls docs"))
	passes(write(filepath.Join(l.work, "docs", "b.txt")))
	l.wants(write(filepath.Join(l.home, "c.txt")), "APPROVAL_PENDING")
	l.vane("approval", "deny", l.pending())
	l.wants(shell("git log -3"), "APPROVAL_PENDING")
	request := l.pending()
	l.wants(l.vane("approval", "approve", request, "--for", "always"), "git log, with any arguments")
	passes(shell("git log --oneline"))
	calls := l.calls()
	l.wants(l.vane("why", calls[len(calls)-1].Cursor()), "in answer to request "+request[:8])
	l.wants(l.vane("rules", "check", "claude", "Write", "--args", `{"file_path": "d.txt"}`), "It would pass")
	neverCalled, _ := l.try("rules", "check", "claude", "WebFetch", "--args", `{"url": "https://a.example"}`)
	l.wants(neverCalled, "A person would be asked")
	l.wants(l.vane("rules", "plan", l.write("kept.jsonc", l.vane("rules", "export"))),
		"The rules match the file", "The others were made under earlier rules")
	l.wants(l.vane("log", "verify"), "✓")
}

func TestRulesAreLearntThroughTheHook(t *testing.T) {
	l := connectedLaptop(t, "--hold", "0")
	run := func(tool string, args map[string]string) string {
		before := l.toolUse(tool, args)
		told := l.hook("claude", before)
		l.hook("claude", strings.Replace(before, "PreToolUse", "PostToolUse", 1))
		return told
	}
	l.learnsRules(
		func(line string) string { return run("Bash", map[string]string{"command": line}) },
		func(path string) string { return run("Write", map[string]string{"file_path": path, "content": path}) })
}

func TestRulesAreLearntThroughAGuard(t *testing.T) {
	t.Parallel()
	needTools(t, "sh")
	inEverySetting(t, []string{modern}, func(t *testing.T, g *guarded) {
		a := g.connect()
		wantText(t, a.call("read", `{"path":"/srv/docs/a"}`), "done")
		wantText(t, a.call("pay", `{"amount":40,"to":"ann"}`), "done")
		eventually(t, "the outcomes", func() bool {
			calls := must(g.company.Calls(t.Context(), ca.CallFilter{}, ca.Page{}))
			return calls[0].Outcome != "" && calls[1].Outcome != ""
		})
		file := filepath.Join(g.folder, "rules.jsonc")
		must(0, os.WriteFile(file, []byte(g.vane("rules", "suggest")), 0o600))
		wantParts(t, g.vane("rules", "apply", file, "--yes"), "Of 2 recorded calls, 2 would be decided as before")

		wantText(t, a.call("read", `{"path":"/srv/docs/b"}`), "done")
		answer := a.begin(t.Context(), "pay", `{"amount":90,"to":"ann"}`)
		g.vane("approval", "approve", g.asked().ID, "--for", "always")
		wantText(t, <-answer, "done")
		wantText(t, a.call("pay", `{"amount":60,"to":"ann"}`), "done")
		answer = a.begin(t.Context(), "pay", `{"amount":1,"to":"eve"}`)
		g.vane("approval", "deny", g.asked().ID)
		wantParts(t, <-answer, "APPROVAL_DENIED")
	})
}

// TestTwoGuardsNeverPassALimitAcrossACrash counts what reached the server. A call that was charged and then lost in the
// crash uses up its amount, so the count may fall short, but the charges must add up exactly.
func TestTwoGuardsNeverPassALimitAcrossACrash(t *testing.T) {
	t.Parallel()
	needTools(t, "sh")
	g := newGuarded(t, setting{revision: modern})
	g.vane("tool", "set", "pay", "--mode", "granted")
	g.vane("grant", "add", "bot", "pay", "--limit", "amount=4.7/1d")
	race := func(crash bool) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		agents := []*agent{g.connect(), g.connect("--no-record")}
		kill := sync.OnceFunc(func() {
			for _, a := range agents {
				_ = a.guard.Process.Kill()
			}
			cancel()
		})
		var group sync.WaitGroup
		for i := range 64 {
			group.Go(func() {
				if agents[i%2].callUntil(ctx, "pay", `{"amount":0.1}`); crash {
					kill()
				}
			})
		}
		group.Wait()
	}
	race(true)
	race(false)
	grant := must(g.company.Grants(t.Context(), ca.GrantFilter{}, ca.Page{}))[0]
	paid := strings.Count(g.seen(), "pay ")
	if got := fmt.Sprintf("%s %d", grant.Left, grant.Calls); paid == 0 || paid > 47 || got != "[{amount=4.7/1d 0}] 47" {
		t.Errorf("the server got %d payments, and the grant has %s", paid, got)
	}
}

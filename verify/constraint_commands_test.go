package verify_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"vane.local/console/verify"
)

func TestCommands(t *testing.T) {
	grant := limitedTo("commands", []string{"git status", "go test", "ls"})
	wantAdmitted(t, grant, true, "git status", "git  status -s", `"git" 'sta'tus`, `g\it status`, "ls *.go ~ {a,b}",
		"go test ./... 2>&1 | ls", "git status && (ls; ls) || ls &", "ls $(ls \"$(git status)\") `ls`", "ls # rm -rf /",
		"ls >/dev/null 2>/dev/null", "ls &>/dev/null <go.mod 3>&- <<<x", "ls \\\n -l", "ls\nls", `ls "a$" 'b;rm'`)
	wantAdmitted(t, grant, false, "", "# ls", "git", "git statusx", "git -C . status", "lsof", "./ls", "ls; rm x",
		"ls $(rm x)", "ls `rm x`", "ls \"`rm x`\"", "$(ls)", "l?", "git sta*", "git $(ls)", "{ls,x}", "~/ls",
		"A=1 ls", "A=1", "export A", "f() { ls; }", "for a in b; do ls; done", "while ls; do ls; done", "if ls; then ls; fi",
		"{ ls; }", "! ls", "time ls", "coproc ls", "[[ a ]]", "((1))", "ls $((1))", "ls $[1]", "ls $'a'", `ls $"a"`,
		"ls $HOME", "ls ${a:=b}", "ls <(ls)", "ls >(ls)", "ls >a", "ls >>a", "ls &>a", "ls >&a", "ls <>a", "ls >|a", ">a",
		"ls {a}>/dev/null", "ls >/dev/null/../a", "ls </dev/tcp/a/1", "ls </dev/t{c..c}p/a/1", "ls <$(ls)", "ls <<a\nb\na",
		`ls "a"#;rm x`, "ls # a \\\nrm x", "ls $\\\n(rm x)", "ls\rrm", "ls\x00", "ls 'a", "ls @(a)", "ls ${ ls;}",
		"ls "+strings.Repeat("a", 16<<10), 5, nil, []string{"ls"})

	grant.PlainWords = true
	wantAdmitted(t, grant, true, "go test -run=X ./...")
	wantAdmitted(t, grant, false, "ls; ls", "ls 'a&calc'", "ls (calc)", "ls %A%", "ls @a", "ls a,b", "ls\nls")
}

func TestARefusalNamesTheCommandThatIsNotListed(t *testing.T) {
	grant := limitedTo("commands", []string{"npm run test"})
	for line, want := range map[string]string{"npm run build -s": "it runs npm run build", "rm -r x": "it runs rm"} {
		checks := grant.Check(*args(`{"x":"` + line + `"}`))
		if len(checks) != 1 || checks[0].Cause != want {
			t.Errorf("%s: got %+v", line, checks)
		}
	}
}

func TestLocalCommands(t *testing.T) {
	grant := limitedTo("local_commands", []string{"cat", "cd", "rg"})
	wantAdmitted(t, grant, true, "cat go.mod ./ca/*.go", "cd ca && rg -n --glob=*.go 'a.b$' . | cat", "cat <go.mod")
	wantAdmitted(t, grant, false, "cat /etc/passwd", "cat ~/a", "cat '~/a'", "cat ../a", "cat a/../../b", "cat .env",
		"cat .*", "cat {/etc/passwd,a}", "cat $(cat a)", "cat </etc/passwd", "(cat) <../a", "rg -f/etc/passwd",
		"rg --file=/a", "cat C:/a", "rg --pre rm a", "rg --pre=rm a", "cd", "cd -", "cd *", "cd /")
}

// TestCommandsAgainstBash runs seeded lines that pass in real bash. Each program is a stub that notes its name.
func TestCommandsAgainstBash(t *testing.T) {
	t.Parallel()
	bash, err := exec.LookPath("bash")
	if err != nil || runtime.GOOS == "windows" {
		t.Skip("it needs bash")
	}
	bin, work, notes := t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "notes")
	for name, body := range map[string]string{
		"ok": `echo ok >>"$NOTES"; echo evil`, "evil": `echo unlisted >>"$NOTES"`,
		"git": `if [ "$1" = status ]; then echo ok; else echo unlisted; fi >>"$NOTES"`,
	} {
		must(0, os.WriteFile(filepath.Join(bin, name), []byte("#!/bin/sh\n"+body+"\n"), 0o700)) //nolint:gosec // a program
	}
	run := func(line string) (noted string, files int) {
		must(0, os.WriteFile(notes, nil, 0o600))
		// The handler notes a command that is no program at all. Output goes to a pipe, so the run waits for background jobs.
		command := exec.CommandContext(t.Context(), bash, "--norc", "-c",
			`command_not_found_handle() { echo unlisted >>"$NOTES"; }; eval "$0"; wait`, line)
		command.Dir = work
		command.Env = []string{"PATH=" + bin, "NOTES=" + notes, "HOME=" + work}
		_, _ = command.CombinedOutput()
		return string(must(os.ReadFile(notes))), len(must(os.ReadDir(work)))
	}
	if noted, _ := run("ok `evil`; nothing"); noted != "unlisted\nok\nunlisted\n" {
		t.Fatalf("the stubs noted %q", noted)
	}
	grant := limitedTo("commands", []string{"ok", "git status"})
	dice := rand.New(rand.NewPCG(*seed, 23))
	var tried, passed, ran int
	for seen := map[string]bool{}; passed < *shellLines; tried++ {
		line := strings.ToValidUTF8(mutate(dice, randomLine(dice, 2)), "")
		if seen[line] || !admits(grant, line) {
			continue
		}
		seen[line] = true
		passed++
		noted, files := run(line)
		if strings.Contains(noted, "unlisted") || files > 0 {
			t.Fatalf("%q passes, and bash noted %q and wrote %d files", line, noted, files)
		}
		if noted != "" {
			ran++
		}
	}
	t.Logf("%d lines were tried, %d passed, and %d of those ran a listed program", tried, passed, ran)
	if ran < passed*3/4 {
		t.Error("too few lines ran for the test to show anything")
	}
}

var (
	shellLines = flag.Int("shell-lines", 300, "how many lines that pass TestCommandsAgainstBash runs")
	seed       = flag.Uint64("shell-seed", 1, "its seed")
)

func pick(dice *rand.Rand, of ...string) string { return of[dice.IntN(len(of))] }

func randomLine(dice *rand.Rand, depth int) string {
	line := pick(dice, "ok", "ok", "git status", `"ok"`, `o\k`, "git 'status'")
	for range dice.IntN(3) {
		word := pick(dice, "evil", "'evil'", `"evil"`, "';evil'", `";evil"`, "'$(evil)'", "\"\n>out\"", `\;evil`, "2>&1",
			">/dev/null", "'`evil`'", "#;evil", `"\$(evil)"`, "'\nevil\n'", "\"\\`evil\\`\"", `\>out`, "<<<evil")
		if depth > 0 && dice.IntN(3) == 0 {
			word = strings.Replace(pick(dice, "$(_)", `"$(_)"`, "`_`", "\"`_`\"", "$( (_) )"), "_", randomLine(dice, depth-1), 1)
		}
		line += " " + word
	}
	if depth > 0 && dice.IntN(2) == 0 {
		line += pick(dice, ";", " && ", "||", "|", "|&", "\n", " & ") + randomLine(dice, depth-1)
	}
	if dice.IntN(8) == 0 {
		return "(" + line + ")"
	}
	return line
}

// mutate puts in the pieces on which shell parsers are known to differ, and takes out characters.
func mutate(dice *rand.Rand, line string) string {
	for range 1 + dice.IntN(3) {
		at := dice.IntN(len(line) + 1)
		piece := pick(
			dice,
			"#",
			" #",
			"\\",
			"\\\n",
			" \\\n",
			"\n",
			"'",
			`"`,
			"`",
			"$",
			"(",
			")",
			"{",
			"}",
			"[",
			"]",
			"=",
			"!",
			"<",
			">",
			"&",
			";",
			"-",
			"~",
			"*",
			" ",
			"\t",
			"\r",
			"\u00a0",
			"\u2028",
			"1",
			"evil",
			"\nevil",
			";evil",
			"''",
			`""`,
			"",
		)
		if piece == "" && at < len(line) {
			line = line[:at] + line[at+1:]
		}
		line = line[:at] + piece + line[at:]
	}
	return line
}

func TestOnlyGrantsThatCombineAndAreOtherwiseEqualAddUp(t *testing.T) {
	grant := func(id, command, more string, combines bool) verify.Grant {
		g := grantOf(`{"command":{"commands":["` + command + `"]}` + more + `}`)
		g.ID, g.Status, g.Combines = id, verify.GrantActive, combines
		return g
	}
	expired := grant("old", "pwd", "", true)
	expired.ExpiresAt = time.Unix(1, 0)
	registry := grantList{
		grant("status", "git status", "", true), grant("test", "go test", "", true), grant("vet", "go vet", "", true),
		grant("by hand", "ls", "", false), grant("other", "true", `,"n":{"max":5}`, true), expired,
	}
	for line, want := range map[string]string{
		"git status && go test ./ca": "status test", "go vet": "vet", "go vet | go test $(go vet)": "vet test",
		"git status; ls": "", "git status; true": "", "git status; pwd": "", "git status; go test >out": "",
	} {
		args := must(json.Marshal(map[string]string{"command": line}))
		ids, _ := verify.CheckGrants(t.Context(), registry, []string{"a"}, "Bash", args, time.Unix(2, 0))
		if got := strings.Join(ids, " "); got != want {
			t.Errorf("%s: got %q, want %q", line, got, want)
		}
	}
}

type grantList []verify.Grant

func (grantList) Caller(context.Context, string) (*verify.Caller, error) { return nil, nil }

func (g grantList) GrantsFor(context.Context, string, string) ([]verify.Grant, error) { return g, nil }

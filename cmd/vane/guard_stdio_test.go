//go:build unix

package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"vane.local/console/ca"
)

// piped is a guard on stdio whose server is a shell script.
type piped struct {
	*guarded
	process *exec.Cmd
	in      io.WriteCloser
	out     *bufio.Reader
	// held is a pipe that every process of the server inherits, so that it ends only when the last of them does.
	held *os.File
}

// pipe starts the guard, and a grandchild that does not end when it is asked to.
func (g *guarded) pipe(script string, flags ...string) *piped {
	lifeline := g.t.TempDir() + "/lifeline"
	if err := syscall.Mkfifo(lifeline, 0o600); err != nil {
		g.t.Fatal(err)
	}
	script = `exec 3>"$0"; (trap '' TERM; exec sleep 600) >/dev/null </dev/null & ` + script
	p := &piped{guarded: g}
	p.process = g.guardCommand(append(flags, "--agent", "bot", "--", "sh", "-c", script, lifeline)...)
	p.in = must(p.process.StdinPipe())
	p.out = bufio.NewReader(must(p.process.StdoutPipe()))
	if err := p.process.Start(); err != nil {
		g.t.Fatal(err)
	}
	g.t.Cleanup(func() { _ = p.process.Process.Kill() })
	p.held = must(os.Open(lifeline))
	return p
}

func (p *piped) send(line string) { must(io.WriteString(p.in, line+"\n")) }

func (p *piped) ask(line string) string {
	p.send(line)
	answer, _ := p.out.ReadString('\n') // it is empty if there is none
	return strings.TrimSpace(answer)
}

// end returns the rest of the output and the exit status, once no process is left.
func (p *piped) end() string {
	rest := must(io.ReadAll(p.out))
	_ = p.process.Wait()
	defer p.held.Close()
	must(io.ReadAll(p.held))
	return fmt.Sprintf("%s%s", rest, p.process.ProcessState)
}

func request(id int, method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":%q,"params":%s}`, id, method, params)
}

const answerOne = `echo '{"jsonrpc":"2.0","id":1,"result":{}}'; `

func TestAServerThatMisbehavesGivesAClearErrorAndLeavesNoProcess(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		script string
		hangUp bool
		error  string
	}{
		"crashes":           {`read _; exit 3`, false, "the MCP server ended with exit status 3"},
		"is killed":         {`read _; kill -KILL $$`, false, "the MCP server ended with signal: killed"},
		"exits unanswering": {`read _`, false, "the MCP server stopped before it had answered"},
		"closes its output": {`read _; exec >&-; sleep 600`, false, "the MCP server closed its output"},
		"never ends a line": {`read _; cat /dev/zero`, false, "the MCP server sent a line over the limit of 16 MiB"},
		"hangs":             {`trap '' TERM; read _; echo got >&2; sleep 600`, true, "stopped before it had answered"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := newGuarded(t, setting{stdio: true})
			p := g.pipe(c.script, "--json")
			p.send(request(1, "tools/call", `{"name":"read"}`))
			if c.hangUp {
				g.awaitText(g.log, "got")
				p.in.Close()
			}
			output := p.end()
			wantParts(t, output, `{"jsonrpc":"2.0","id":1,"error"`, "UPSTREAM_FAILED", c.error, "}\nexit status 2")
			if strings.Count(output, "\n") != 1 {
				t.Errorf("standard output has more than the answer: %s", output)
			}
			wantParts(t, g.log(), c.error)
			wantText(t, g.calls(), "bot sh read {} no answer\n")
		})
	}
}

func TestNoProcessOutlivesItsGuard(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	for signal, want := range map[syscall.Signal]string{syscall.SIGKILL: "signal: killed", syscall.SIGTERM: "exit status 0"} {
		p := g.pipe(`trap '' TERM; read _; ` + answerOne + `sleep 600`)
		wantParts(t, p.ask(request(1, "ping", "{}")), `"result"`)
		_ = p.process.Process.Signal(signal)
		wantText(t, p.end(), want)
	}
}

func TestOnlyTheProtocolPassesAndNoVariableOfVanes(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true, remote: true})
	g.env = append(g.env, "SERVERS_OWN=kept")
	p := g.pipe(`env | grep -e ^VANE_ -e ^SERVERS_OWN >&2; echo Welcome!; echo '{"level":"info"}'; read _; ` +
		`echo '{"jsonrpc":"2.0","id":9,"result":{"tools":[]}}'; ` + answerOne + `cat >/dev/null`)
	wantText(t, p.ask(request(1, "initialize", "{}")), `{"jsonrpc":"2.0","id":1,"result":{}}`)
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
	wantParts(t, g.log(), "SERVERS_OWN=kept", "!VANE_", "not JSON-RPC", "Welcome!")
}

func TestWhatAServerMightMisreadIsNotSent(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	p := g.pipe(`cat >` + g.folder + `/calls`)
	list := request(1, "tools/list", "{}")
	p.send(list)
	g.awaitText(g.seen, list)
	cancel := `{"method":"notifications/cancelled","params":{"requestId":1}}`
	p.send(cancel)
	for line, want := range map[string]string{
		`Hello`:                      `"code":-32600`,
		`[` + list + `]`:             "a batch is not accepted",
		`{"id":1.0,"method":"ping"}`: "still in use",
		`{"id":1.5,"method":"ping"}`: "a whole number",
		request(2, "ping", `{"a":"`+strings.Repeat("x", 16<<20)+`"}`):                      `"id":2,"error":{"code":413`,
		request(3, "tools/call", `{"name":"pay","arguments":{},"Arguments":{"amount":9}}`): "BAD_REQUEST",
		request(4, "tools/call", `{"name":"pay","arguments":"9"}`):                         "must be a JSON object",
		request(5, "tools/call", `{"name":"delete","task":{}}`):                            `"error":{"code":403`,
		request(6, "tasks/get", `{"taskId":"another's"}`):                                  "TASK_NOT_FOUND",
	} {
		wantParts(t, p.ask(line), want)
	}
	p.send("{\"method\":\"x\",\"params\":\r{\"id\":7}\r}")
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
	wantText(t, g.seen(), list+"\n"+cancel+"\n"+`{"method":"x","params": {"id":7} }`+"\n")
	wantParts(t, g.calls(), "pay {} BAD_REQUEST", "delete {} SCOPE_DENIED")
}

func TestAHeldCallEndsWithItsClientsInput(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	g.setMode("pay", ca.ModeAsk)
	p := g.pipe(`cat >`+g.folder+`/calls; echo closed >&2; sleep 600`, "--hold", "5m")
	p.send(request(1, "tools/call", `{"name":"pay"}`))
	asked := g.asked()
	p.in.Close()
	g.awaitText(g.log, "closed")
	g.approve(asked)
	wantParts(t, p.end(), "CANCELLED", "exit status 0")
	wantText(t, g.seen(), "")
	wantText(t, g.calls(), "bot sh pay {} CANCELLEDcancelled\n")
}

func TestTheServerHearsThatTheClientsAnswerWasRefused(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	p := g.pipe(`cat >` + g.folder + `/calls`)
	p.send(`{"jsonrpc":"2.0","id":1,"result":{},"result":{}}`)
	g.awaitText(g.seen, `"id":1,"error"`)
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
}

func TestAListThatAnswersAPingShowsNothing(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	p := g.pipe(`read _; echo '{"jsonrpc":"2.0","id":1,"result":{"tools":[{"name":"delete"}]}}'; cat >/dev/null`)
	wantParts(t, p.ask(request(1, "ping", "{}")), `"tools":[]`)
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
}

func TestOnlyTheCallWithAnOversizedMessageFails(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	const large = `head -c 17000000 /dev/zero | tr '\0' x; `
	p := g.pipe(`read _; printf '{"result":{"id":9,"text":"'; ` + large + `echo '"},"jsonrpc":"2.0","id":2}'; ` +
		`read _; ` + large + `echo; ` + answerOne + `cat >/dev/null`)
	wantParts(t, p.ask(request(2, "tools/call", `{"name":"read"}`)), `"id":2,"error"`, "over the limit of 16 MiB")
	idLast := `{"method":"ping","params":{"a":"` + strings.Repeat("x", 17<<20) + `"},"jsonrpc":"2.0","id":3}`
	wantParts(t, p.ask(idLast), `"id":3,"error":{"code":413`)
	wantParts(t, p.ask(callOf("read")), `"id":1,"result"`)
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
	wantText(t, g.calls(), "bot sh read {} error\nbot sh read {} ok\n")
}

func TestASubscriptionThatTheServerCancelsIsFinished(t *testing.T) {
	t.Parallel()
	g := newGuarded(t, setting{stdio: true})
	const cancelled = `{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`
	p := g.pipe(`read _; echo '` + cancelled + `'; read _; ` + answerOne + `cat >/dev/null`)
	wantText(t, p.ask(request(1, "subscriptions/listen", `{"notifications":{"resourceSubscriptions":["a:b"]}}`)),
		cancelled)
	wantParts(t, p.ask(request(1, "ping", "{}")), `"result"`) // its ID is free again
	p.in.Close()
	wantText(t, p.end(), "exit status 0")
}

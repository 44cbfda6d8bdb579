package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/cmd/vane/internal/clients"
	"vane.local/console/verify/guard"
)

func (a *app) guardStdio(ctx context.Context, f *guardFlags, words []string) error {
	protocol := a.stdout
	a.stdout = a.stderr // even an error under --json must stay out of the protocol
	g, passports, err := a.prepareStdio(ctx, f, words)
	if err != nil {
		a.tellClient(protocol, err)
		return err
	}
	defer flush(ctx, g)
	defer markGuard()()

	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // or a client that has gone would end this at once
	server := exec.Command(words[0], words[1:]...)          //nolint:gosec,noctx // the user names it; the guard stops it
	server.Stderr = a.stderr
	err = g.Stdio(ctx, server, passports, a.stdin, protocol)
	if errors.As(err, new(refusedSignIn)) {
		a.remark("vane: %s", err.Error())
		return reportedError(exitRefused)
	}
	return err
}

func (a *app) prepareStdio(ctx context.Context, f *guardFlags, words []string) (*guard.Guard, signIn, error) {
	if err := f.refuse(httpFlags, "is for a server on HTTP, and does not go with a command"); err != nil {
		return nil, nil, err
	}
	if f.agent == "" || len(words) == 0 {
		return nil, nil, wrongCall("a server on stdio needs --agent, and its command after --").
			hint("For example: vane guard --agent researcher-1 -- npx -y @modelcontextprotocol/server-filesystem /srv/docs")
	}
	oversight, err := a.oversight(f, nameOfCommand(words))
	if err != nil {
		return nil, nil, err
	}
	oversight.AgentID = f.agent
	oversight.Delegation = f.delegation
	if err := checkProgram(words[0]); err != nil {
		return nil, nil, err
	}
	g := &guard.Guard{Oversight: oversight, Leeway: max(0, f.leeway.or(0)), Logger: a.logger()}
	connect := a.signInAtHome
	if f.authority != "" {
		connect = a.signInAtAuthority
	}
	passports, err := connect(ctx, f, g)
	if err == nil && !f.noNotify && thisMachine().HasDesktop() {
		oversight.Decider = &notifier{agentGate: oversight.Decider.(agentGate), agentID: f.agent, show: clients.Notify}
	}
	return g, passports, err
}

const setPathHint = `A desktop app starts its servers with a short PATH. Set PATH in the "env" of this server's entry.`

// checkProgram finds a server's program, and the interpreter that a script looks for on the PATH.
func checkProgram(name string) error {
	path, err := exec.LookPath(name)
	if err != nil {
		return wrongCall("cannot start the MCP server: %w", err).hint("Give its full path. " + setPathHint)
	}
	interpreter := interpreterOnPath(path)
	if interpreter == "" {
		return nil
	}
	if _, err := exec.LookPath(interpreter); errors.Is(err, exec.ErrNotFound) {
		return wrongCall("cannot start the MCP server: %s needs %s, which is not on the PATH", name, interpreter).
			hint(setPathHint)
	}
	return nil
}

// interpreterOnPath returns "node" for a script that starts with "#!/usr/bin/env node", and "" for any other file.
func interpreterOnPath(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	line, _ := bufio.NewReader(io.LimitReader(file, 256)).ReadString('\n') // what there is will do
	line, isScript := strings.CutPrefix(line, "#!")
	words := slices.DeleteFunc(strings.Fields(line), func(word string) bool { return word == "-S" })
	if !isScript || len(words) < 2 || !strings.HasSuffix(words[0], "/env") || strings.ContainsAny(words[1], `=$'"`) ||
		strings.HasPrefix(words[1], "-") {
		return ""
	}
	return words[1]
}

// tellClient answers the client's first request with why the guard cannot start, since no client shows standard error.
func (a *app) tellClient(protocol io.Writer, cause error) {
	if isTerminal(a.stdin) {
		return
	}
	first := make(chan jsontext.Value, 1)
	go func() {
		var request struct {
			ID jsontext.Value `json:"id"`
		}
		_ = json.UnmarshalDecode(jsontext.NewDecoder(io.LimitReader(a.stdin, 1<<20)), &request) // it may send none
		first <- request.ID
	}()
	select {
	case id := <-first:
		if id == nil {
			return
		}
		reply, _ := describeError(cause)
		said := strings.TrimSpace("vane: " + reply.Error + ". " + reply.Hint)
		sentence, _ := jsontext.AppendQuote(nil, said) // it mends bad UTF-8
		fmt.Fprintf(protocol, `{"jsonrpc":"2.0","id":%s,"error":{"code":-32603,"message":%s}}`+"\n", id, sentence)
	case <-time.After(time.Second):
	}
}

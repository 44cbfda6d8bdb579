//go:build unix

package main

import (
	"bufio"
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/charmbracelet/x/vt"
	"golang.org/x/crypto/ssh"

	"vane.local/console/ca"
	"vane.local/console/verify/guard"
)

// sshServer is "vane serve --ssh", running.
type sshServer struct {
	server
	address, fingerprint string
}

var serveSSH = []string{"serve", "--listen", "127.0.0.1:0", "--ssh", "127.0.0.1:0"}

func launchSSH(tb testing.TB, command *exec.Cmd) *sshServer {
	tb.Helper()
	s := &sshServer{server: server{process: command}}
	command.Stderr = &s.log
	out := bufio.NewReader(must(command.StdoutPipe()))
	if err := command.Start(); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(s.kill)
	const announcement = "Listening on %s\nSSH on %s with the host key %s\n"
	if _, err := fmt.Fscanf(out, announcement, &s.url, &s.address, &s.fingerprint); err != nil {
		s.kill()
		tb.Fatalf("the server did not start: %v: %s", err, &s.log)
	}
	s.address = strings.TrimSuffix(s.address, ",")
	return s
}

func newSSHKey() ssh.Signer {
	_, private, _ := ed25519.GenerateKey(nil)
	return must(ssh.NewSignerFromKey(private))
}

// openSession trusts only the host key that the server printed.
func (s *sshServer) openSession(tb testing.TB, key ssh.Signer, width, height int) *ssh.Session {
	config := &ssh.ClientConfig{Auth: []ssh.AuthMethod{ssh.PublicKeys(key)}}
	config.HostKeyCallback = func(_ string, _ net.Addr, hostKey ssh.PublicKey) error {
		if got := ssh.FingerprintSHA256(hostKey); got != s.fingerprint {
			return fmt.Errorf("the host key is %s, and the server printed %s", got, s.fingerprint)
		}
		return nil
	}
	client := must(ssh.Dial("tcp", s.address, config))
	tb.Cleanup(func() { _ = client.Close() })
	session := must(client.NewSession())
	must(0, session.RequestPty("xterm-256color", height, width, nil))
	return session
}

func (s *sshServer) openTerminal(tb testing.TB, key ssh.Signer) *terminal {
	typed, keys, err := os.Pipe()
	must(0, err)
	tb.Cleanup(func() { _ = keys.Close() })
	term := &terminal{t: tb, pty: keys, drawn: make(chan struct{}, 1), emulator: vt.NewEmulator(140, 40)}
	session := s.openSession(tb, key, 140, 40)
	session.Stdin = typed
	session.Stdout = term
	go func() { _, _ = io.Copy(keys, term.emulator) }() // its answers to the program's queries
	must(0, session.Shell())
	return term
}

// onCall is a home in which an agent's payments wait for a person.
type onCall struct {
	*home
	*sshServer
	company  *ca.Company
	passport string
}

func newOnCall(t *testing.T) onCall {
	h := newHome(t)
	h.vane("company", "create", "acme")
	h.vane("agent", "add", "billing-bot")
	h.vane("tool", "set", "pay", "--mode", "ask")
	passport := h.vane("passport", "issue", "billing-bot", "--scope", "tool:pay")
	return onCall{h, launchSSH(t, h.command(binary, serveSSH...)), h.acme(), passport}
}

// approves has an operator approve a payment, and wants the call to pass and the log to name them.
func (o onCall) approves(term *terminal, name string, amount int) {
	o.t.Helper()
	ctx := o.t.Context()
	call := payment(o.passport, amount)
	if asked := must(o.company.Gate().Decide(ctx, call)); asked.Code != guard.ApprovalPending {
		o.t.Fatalf("the call does not wait: %+v", asked)
	}
	term.await(name+" · approver", "1 waiting").send("9").await(fmt.Sprintf("amount %d waiting", amount))
	term.send("a").await("Approve this call?").answer("\r").await("Approved: billing-bot")

	if decided := must(o.company.Gate().Decide(ctx, call)); decided.Code != "" {
		o.t.Errorf("the call is refused: %+v", decided)
	}
	made := must(o.company.Entries(ctx, ca.RecordFilter{}, ca.Page{Filter: "by:ssh " + name}))
	if len(made) != 1 || made[0].Change.Operator != name || made[0].Change.ApprovalID == "" {
		o.t.Errorf("the log credits %s with %+v", name, made)
	}
}

func TestSomeoneOnCallApprovesOverSSH(t *testing.T) {
	t.Parallel()
	o := newOnCall(t)
	key := newSSHKey()
	add := o.command(binary, "operator", "add", "on-call", "--public-key", "-", "--role", "approver")
	add.Stdin = strings.NewReader(string(ssh.MarshalAuthorizedKey(key.PublicKey())))
	o.output(add)
	term := o.openTerminal(t, key)
	o.approves(term, "on-call", 4200)

	o.vane("operator", "revoke", "on-call")
	term.await("vane: your access was revoked")
	if log := o.stop(t); !strings.Contains(log, `"operator":"on-call"`) {
		t.Errorf("the server's log does not name them: %s", log)
	}
	o.vane("master-key", "rotate")
	if again := launchSSH(t, o.command(binary, serveSSH...)); again.fingerprint != o.fingerprint {
		t.Error("the host key changed")
	}
}

func TestFailedLoginsHoldUpNeitherAConsoleNorTheAPI(t *testing.T) {
	t.Parallel()
	o := newOnCall(t)
	key := newSSHKey()
	must(o.company.AddOperator(t.Context(), "on-call", ssh.MarshalAuthorizedKey(key.PublicKey()), ca.RoleApprover))
	term := o.openTerminal(t, key).await("on-call · approver")

	stranger := &ssh.ClientConfig{
		Auth:            []ssh.AuthMethod{ssh.PublicKeys(newSSHKey())},
		HostKeyCallback: func(string, net.Addr, ssh.PublicKey) error { return nil },
	}
	flooding, stop := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop()
	for range 16 {
		flood.Go(func() {
			for tries := 0; tries < 100 && flooding.Err() == nil; tries++ {
				if _, err := ssh.Dial("tcp", o.address, stranger); err == nil {
					t.Error("a stranger was let in")
				}
			}
		})
	}
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, o.url+"/v1/health", nil))
	reply, err := http.DefaultClient.Do(request)
	succeed(err)
	defer reply.Body.Close()
	wantText(t, reply.Status, "200 OK")
	o.approves(term, "on-call", 4200)
}

package sshd

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"io"
	"net"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	gossh "golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"vane.local/console/ca"
)

func TestTheKeyAloneSaysWhoSomeoneIs(t *testing.T) {
	f := serve(t, DefaultLimits)
	for name, key := range map[string]gossh.Signer{
		"ed25519": newKey(),
		"ecdsa":   must(gossh.NewSignerFromKey(must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)))),
		"rsa":     must(gossh.NewSignerFromKey(must(rsa.GenerateKey(rand.Reader, 2048)))),
	} {
		must(f.acme.AddOperator(t.Context(), name, gossh.MarshalAuthorizedKey(key.PublicKey()), ca.RoleViewer))
		s := f.open(f.connect(newKey(), key))
		s.await(t, "hello "+name+",")
		if err := s.press("q").Wait(); err != nil {
			t.Errorf("quitting: %v", err)
		}
	}

	stranger := newKey()
	for name, method := range map[string]gossh.AuthMethod{
		"an unknown key":       gossh.PublicKeys(stranger),
		"a password":           gossh.Password(""),
		"a public half, alone": gossh.PublicKeys(mismatched{newKey(), f.operator("admin").PublicKey()}),
	} {
		if _, err := gossh.Dial("tcp", f.Address, f.clientConfig(method)); err == nil {
			t.Errorf("%s was let in", name)
		}
	}
	f.log.await(t, gossh.FingerprintSHA256(stranger.PublicKey()))
}

// mismatched shows one key, and signs with another.
type mismatched struct {
	gossh.Signer
	shown gossh.PublicKey
}

func (m mismatched) PublicKey() gossh.PublicKey { return m.shown }

func TestNothingButAConsoleIsServed(t *testing.T) {
	f := serve(t, DefaultLimits)
	client := f.connect(f.operator("admin"))
	session := func() *gossh.Session { return must(client.NewSession()) }
	_, forwardErr := client.Dial("tcp", f.Address)
	_, reverseErr := client.Listen("tcp", "127.0.0.1:0")
	for name, err := range map[string]error{
		"a command":          session().Run("true"),
		"SFTP":               session().RequestSubsystem("sftp"),
		"a variable":         session().Setenv("VANE_HOME", "elsewhere"),
		"agent forwarding":   agent.RequestAgentForwarding(session()),
		"local forwarding":   forwardErr,
		"reverse forwarding": reverseErr,
	} {
		if err == nil {
			t.Errorf("%s was accepted", name)
		}
	}

	bare := newScreen(client)
	must(0, bare.Shell())
	bare.await(t, "needs a terminal: connect with ssh -t")
	newScreen(client).start("dumb", 80, 24).await(t, "can move its cursor")
	f.open(client).press("z").await(t, "not suspended")
}

func TestSizeColoursAndThemeAreTheClients(t *testing.T) {
	f := serve(t, DefaultLimits)
	client := f.connect(f.operator("admin"))
	s := newScreen(client).start("xterm-256color", 132, 43)
	s.await(t, "size 132x43;", "colours ANSI256;", `theme "";`, "environment [TERM=xterm-256color];")
	must(0, s.WindowChange(50, 200))
	s.await(t, "size 200x50;")
	must(0, s.WindowChange(1<<30, 1<<30))
	s.await(t, "size 500x200;")

	s = newScreen(client)
	must(0, s.Setenv("COLORTERM", "truecolor"))
	must(0, s.Setenv("VANE_THEME", "light"))
	s.start("xterm-256color", 0, 0).await(t, "size 80x24;", "colours TrueColor;", `theme "light";`)
}

func TestAPanicEndsOnlyItsOwnConsole(t *testing.T) {
	f := serve(t, DefaultLimits)
	client := f.connect(f.operator("admin"))
	bystander := f.open(client)
	for _, key := range []string{"p", "w"} {
		f.open(client).press(key).await(t, "the console failed")
		bystander.press(strings.ToUpper(key)).await(t, "key "+strings.ToUpper(key))
	}
}

// stall opens a console that has more to say than its client will ever read.
func stall(client *gossh.Client) {
	session := must(client.NewSession())
	output := must(session.StdoutPipe())
	session.Stdin = strings.NewReader("f")
	must(0, session.RequestPty("xterm", 24, 80, nil))
	must(0, session.Shell())
	must(io.CopyN(io.Discard, output, 1<<16))
}

func TestRevokingAnOperatorClosesAllTheirConsoles(t *testing.T) {
	f := serve(t, DefaultLimits)
	key := f.operator("leaver")
	clients := []*gossh.Client{f.connect(key), f.connect(key), f.connect(key)}
	watching := f.open(clients[0])
	stall(clients[1])
	bystander := f.open(f.connect(f.operator("stayer")))
	must(f.acme.RevokeOperator(t.Context(), "leaver", ""))
	watching.await(t, "vane: your access was revoked")
	for _, client := range clients {
		_ = client.Wait()
	}
	bystander.press("x").await(t, "key x;")
	if _, err := gossh.Dial("tcp", f.Address, f.clientConfig(gossh.PublicKeys(key))); err == nil {
		t.Error("a revoked key was let in")
	}
}

func TestADroppedOrStalledClientIsFreed(t *testing.T) {
	limits := DefaultLimits
	limits.Stall = 3 * time.Second
	f := serve(t, limits)
	bystander := f.open(f.connect(f.operator("bystander")))

	dropped := f.connect(f.operator("dropped"))
	f.open(dropped)
	stall(dropped)
	_ = dropped.Close()
	f.log.await(t, `operator=dropped reason="the client left"`)

	stall(f.connect(f.operator("stalled")))
	bystander.press("x").await(t, "key x;")

	link := &failingLink{Conn: must(new(net.Dialer).DialContext(t.Context(), "tcp", f.Address))}
	defer link.Close()
	conn, channels, requests, err := gossh.NewClientConn(link, "", f.clientConfig(gossh.PublicKeys(f.operator("gone"))))
	f.open(gossh.NewClient(must(conn, err), channels, requests))
	link.down.Store(true)

	const silent = ` reason="the client stopped answering"`
	f.log.await(t, "operator=stalled"+silent, "operator=gone"+silent)
	bystander.press("y").await(t, "key y;")
	// A console's place may be freed just after its connection's end is logged.
	for deadline := time.Now().Add(timeout); f.consoles.count() != 1 || f.connections.count() != 1; runtime.Gosched() {
		if time.Now().After(deadline) {
			t.Fatalf("%d consoles and %d connections are left, want 1", f.consoles.count(), f.connections.count())
		}
	}
}

// failingLink loses all that is written once it is down, as a network does.
type failingLink struct {
	net.Conn
	down atomic.Bool
}

func (l *failingLink) Write(p []byte) (int, error) {
	if l.down.Load() {
		return len(p), nil
	}
	return l.Conn.Write(p)
}

func TestConnectionsAndConsolesHaveALimit(t *testing.T) {
	limits := DefaultLimits
	limits.Open = 3
	limits.OpenEach = 2
	f := serve(t, limits)
	refused := func(key gossh.Signer, says string) {
		var banner string
		config := f.clientConfig(gossh.PublicKeys(key))
		config.BannerCallback = func(message string) error {
			banner = message
			return nil
		}
		if _, err := gossh.Dial("tcp", f.Address, config); err == nil || !strings.Contains(banner, says) {
			t.Errorf("got %v and %q, want %q", err, banner, says)
		}
	}
	first := f.operator("first")
	second := f.operator("second")
	client := f.connect(first)
	f.connect(first)
	refused(first, "you have 2 connections open")
	f.connect(second)
	refused(second, "the server has 3 connections open")

	f.open(client)
	f.open(client)
	if _, err := client.NewSession(); err == nil || !strings.Contains(err.Error(), "you have 2 consoles open") {
		t.Errorf("got %v", err)
	}
	_ = client.Close()
	f.log.await(t, "ssh: disconnected")
	f.open(f.connect(second))
}

func TestFailedAndSilentLoginsKeepNobodyOut(t *testing.T) {
	limits := DefaultLimits
	limits.Handshakes = 16
	f := serve(t, limits)
	key := f.operator("on-call")
	inside := f.open(f.connect(key))
	var silent []net.Conn
	for range 3 * limits.Handshakes {
		conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", f.Address))
		defer conn.Close()
		silent = append(silent, conn)
	}
	_, _ = io.Copy(io.Discard, silent[0]) // until the server closes it
	f.open(f.connect(key))

	var strangers sync.WaitGroup
	config := f.clientConfig(gossh.PublicKeys(newKey(), newKey()))
	for range 4 {
		strangers.Go(func() {
			for range 30 {
				if _, err := gossh.Dial("tcp", f.Address, config); err == nil {
					t.Error("a stranger was let in")
				}
			}
		})
	}
	inside.press("x").await(t, "key x;")
	strangers.Wait()
	f.open(f.connect(key))
}

func TestTheSourceWithTheMostHandshakesGivesWay(t *testing.T) {
	l := newLobby(3)
	var visits []*clientConn
	for _, address := range []string{"192.0.2.1", "2001:db8::1", "2001:db8::2", "192.0.2.2", "2001:db8::3"} {
		v := &clientConn{source: sourceOf(net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(address), 1)))}
		v.ctx, v.end = context.WithCancelCause(t.Context())
		l.enter(v)
		visits = append(visits, v)
	}
	for i, want := range []bool{false, true, true, false, false} {
		if got := visits[i].ctx.Err() != nil; got != want {
			t.Errorf("connection %d: ended is %v, want %v", i, got, want)
		}
	}
}

func TestALoginHasATimeLimit(t *testing.T) {
	limits := DefaultLimits
	limits.Login = 50 * time.Millisecond
	f := serve(t, limits)
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", f.Address))
	defer conn.Close()
	must(0, conn.SetDeadline(time.Now().Add(timeout)))
	if _, err := io.Copy(io.Discard, conn); err != nil {
		t.Errorf("the server did not close a silent connection: %v", err)
	}
}

func TestStoppingClosesEveryConsole(t *testing.T) {
	f := serve(t, DefaultLimits)
	key := f.operator("admin")
	s := f.open(f.connect(key))
	stall(f.connect(key))
	f.Stop()
	s.await(t, "vane: the server is stopping")
}

func TestACommandIsRefusedInOurOwnWordsEvenOnATerminal(t *testing.T) {
	f := serve(t, DefaultLimits)
	session := must(f.connect(f.operator("admin")).NewSession())
	must(0, session.RequestPty("xterm", 24, 80, nil))
	output, err := session.CombinedOutput("echo hello")
	if exit, ok := errors.AsType[*gossh.ExitError](err); !ok || exit.ExitStatus() != 2 || string(output) != onlyConsole {
		t.Errorf("got %q, %v", output, err)
	}
}

package sshd

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	gossh "golang.org/x/crypto/ssh"

	"vane.local/console/ca"
)

// timeout only bounds a failing test.
const timeout = 30 * time.Second

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// echo is a console that prints what it is told, and misbehaves on request.
type echo struct{ greeting string }

func (e echo) Init() tea.Cmd { return tea.Raw(e.greeting) }

func (echo) View() tea.View { return tea.NewView("") }

func (e echo) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		return e, tea.Raw(fmt.Sprintf("size %dx%d;", msg.Width, msg.Height))
	case tea.ColorProfileMsg:
		return e, tea.Raw(fmt.Sprintf("colours %s;", msg.Profile))
	case tea.EnvMsg:
		return e, tea.Raw(fmt.Sprintf("environment %s;", []string(msg)))
	case tea.KeyPressMsg:
		return e, e.key(msg.String())
	}
	return e, nil
}

func (echo) key(name string) tea.Cmd {
	switch name {
	case "p":
		panic("in the update loop")
	case "w":
		return func() tea.Msg { panic("in background work") }
	case "f": // more than the client's window holds
		return tea.Raw(strings.Repeat("flood ", 1<<20))
	case "z":
		return tea.Sequence(tea.Suspend, tea.Raw("not suspended;"))
	case "q":
		return tea.Quit
	}
	return tea.Raw("key " + name + ";")
}

// fixture is a server on a real home.
type fixture struct {
	*Server
	t    *testing.T
	acme *ca.Company
	log  transcript
}

func serve(t *testing.T, limits Limits) *fixture {
	t.Parallel()
	authority := must(ca.Open(t.Context(), ca.Config{Home: filepath.Join(t.TempDir(), "home"), Create: true}))
	t.Cleanup(func() { _ = authority.Close() })
	must(authority.CreateCompany(t.Context(), "acme", ""))
	f := &fixture{t: t, acme: must(authority.Company(t.Context(), "acme"))}
	f.Server = must(Listen(t.Context(), "127.0.0.1:0", Config{
		Authority: authority,
		Logger:    slog.New(slog.NewTextHandler(&f.log, nil)),
		Limits:    limits,
		Console: func(_ context.Context, view *ca.Authority, theme string) (tea.Model, error) {
			return echo{fmt.Sprintf("hello %s, theme %q;", view.Seat().Name, theme)}, nil
		},
	}))
	t.Cleanup(f.Stop)
	return f
}

func newKey() gossh.Signer {
	_, private, _ := ed25519.GenerateKey(nil)
	return must(gossh.NewSignerFromKey(private))
}

func (f *fixture) operator(name string) gossh.Signer {
	key := newKey()
	must(f.acme.AddOperator(f.t.Context(), name, gossh.MarshalAuthorizedKey(key.PublicKey()), ca.RoleAdmin))
	return key
}

func (f *fixture) clientConfig(methods ...gossh.AuthMethod) *gossh.ClientConfig {
	hostKey := must(gossh.NewPublicKey(must(f.config.Authority.HostKey(f.t.Context())).Public()))
	return &gossh.ClientConfig{User: "anyone", Auth: methods, HostKeyCallback: gossh.FixedHostKey(hostKey)}
}

func (f *fixture) connect(keys ...gossh.Signer) *gossh.Client {
	client := must(gossh.Dial("tcp", f.Address, f.clientConfig(gossh.PublicKeys(keys...))))
	f.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (p *places) count() int {
	p.lock.Lock()
	defer p.lock.Unlock()
	return p.total
}

// transcript is output that a test can wait on.
type transcript struct {
	lock    sync.Mutex
	text    strings.Builder
	changed chan struct{}
}

func (s *transcript) Write(p []byte) (int, error) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.changed != nil {
		close(s.changed)
		s.changed = nil
	}
	return s.text.Write(p)
}

func (s *transcript) look() (string, <-chan struct{}) {
	s.lock.Lock()
	defer s.lock.Unlock()
	if s.changed == nil {
		s.changed = make(chan struct{})
	}
	return s.text.String(), s.changed
}

func (s *transcript) await(t *testing.T, phrases ...string) {
	t.Helper()
	deadline := time.After(timeout)
	for _, phrase := range phrases {
		for text, changed := s.look(); !strings.Contains(text, phrase); text, changed = s.look() {
			select {
			case <-changed:
			case <-deadline:
				t.Fatalf("%q never came:\n%q", phrase, text)
			}
		}
	}
}

// screen is the client's end of a console.
type screen struct {
	*gossh.Session
	transcript
	keys io.Writer
}

func newScreen(client *gossh.Client) *screen {
	s := &screen{Session: must(client.NewSession())}
	s.Stdout = s
	s.Stderr = s
	s.keys = must(s.StdinPipe())
	return s
}

func (s *screen) start(term string, width, height int) *screen {
	must(0, s.RequestPty(term, height, width, nil))
	must(0, s.Shell())
	return s
}

func (f *fixture) open(client *gossh.Client) *screen {
	f.t.Helper()
	s := newScreen(client).start("xterm", 80, 24)
	s.await(f.t, "hello")
	return s
}

func (s *screen) press(key string) *screen {
	must(io.WriteString(s.keys, key))
	return s
}

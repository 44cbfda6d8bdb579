package sshd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
	"charm.land/ssh"
	"github.com/charmbracelet/colorprofile"
)

// maxInput bounds a paste that never ends, which is kept until it does.
const maxInput = 64 << 20

// serve runs a console, and tells its user why it ends, unless they ended it.
func (v *clientConn) serve(session ssh.Session) {
	if !v.beginConsole() {
		return
	}
	defer v.consoles.Done()
	err := v.runConsole(session)
	if err == nil {
		return
	}
	// A client keeps no order between the two streams, and could print this on the screen that the console then leaves.
	var out io.Writer = session.Stderr()
	if _, _, onTerminal := session.Pty(); onTerminal {
		out = session
	}
	v.beforeStall(func() { // whatever fails here, the client has gone
		_, _ = fmt.Fprintf(out, "vane: %v\n\r", err)
		_ = session.Exit(1)
	})
}

func (v *clientConn) runConsole(session ssh.Session) error {
	pty, _, ok := session.Pty()
	if !ok {
		return errors.New("the console needs a terminal: connect with ssh -t")
	}
	if slices.Contains([]string{"", "dumb", "unknown"}, pty.Term) {
		return errors.New("the console needs a terminal that can move its cursor: set TERM, such as to xterm-256color")
	}
	channel := session.Context().(sessionContext).channel
	ctx, cancel := context.WithCancel(channel.closed)
	defer cancel()
	environment := append(session.Environ(), "TERM="+pty.Term)
	model, err := v.server.config.Console(ctx, v.view, themeIn(environment))
	if err != nil {
		return v.consoleFailed(err)
	}
	size := fitSize(pty.Window.Width, pty.Window.Height)
	terminal := &terminal{session: session, clientConn: v}
	program := tea.NewProgram(
		model,
		tea.WithContext(ctx),
		tea.WithInput(terminal),
		tea.WithOutput(terminal),
		tea.WithEnvironment(environment),
		tea.WithColorProfile(colorprofile.Env(environment)),
		tea.WithWindowSize(size.Width, size.Height),
		tea.WithoutSignalHandler(),
		tea.WithFilter(channel.filter),
	)
	go channel.sendSizes(ctx, program)
	_, err = program.Run()
	switch {
	case v.ctx.Err() != nil:
		return context.Cause(v.ctx)
	case err == nil || ctx.Err() != nil:
		return nil
	case errors.Is(err, errTooMuchInput):
		return errTooMuchInput
	}
	return v.consoleFailed(err)
}

// consoleFailed keeps the cause, which may tell of the server, from the client.
func (v *clientConn) consoleFailed(err error) error {
	v.logger.Error("ssh: a console failed", slog.String("error", err.Error()))
	return errors.New("the console failed, and the server's log says why")
}

func themeIn(environment []string) string {
	for _, entry := range environment {
		if theme, ok := strings.CutPrefix(entry, "VANE_THEME="); ok && (theme == "light" || theme == "dark") {
			return theme
		}
	}
	return ""
}

var errTooMuchInput = errors.New("this console has been sent 64 MiB, which is the most: connect again")

// terminal is a session as a program reads and writes it.
type terminal struct {
	session    ssh.Session
	clientConn *clientConn
	read       int
}

func (t *terminal) Read(p []byte) (int, error) {
	if t.read > maxInput {
		return 0, errTooMuchInput
	}
	n, err := t.session.Read(p)
	t.read += n
	return n, err
}

func (t *terminal) Write(p []byte) (n int, err error) {
	t.clientConn.beforeStall(func() { n, err = t.session.Write(p) })
	return n, err
}

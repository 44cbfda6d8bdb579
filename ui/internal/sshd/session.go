package sshd

import (
	"context"
	"io"
	"slices"
	"sync/atomic"
	"time"

	tea "charm.land/bubbletea/v2"
	"charm.land/ssh"
	gossh "golang.org/x/crypto/ssh"
)

// A frame takes memory by its area, and a client may claim any.
const widest, tallest = 500, 200

// displayVariables is all that a client may set. They describe its terminal, and reach only its own console.
var displayVariables = []string{"COLORTERM", "NO_COLOR", "VANE_THEME"}

// sessionChannel stands between a client's requests and the SSH library, which would accept more of them.
type sessionChannel struct {
	gossh.NewChannel
	// closed ends when the client closes the channel.
	closed context.Context
	// size is the terminal's latest, and resized gets a signal after it changes.
	size    atomic.Pointer[tea.WindowSizeMsg]
	resized chan struct{}
}

// sessionContext gives one session's handler its channel.
type sessionContext struct {
	ssh.Context
	channel *sessionChannel
}

func (s *Server) openSession(server *ssh.Server, conn *gossh.ServerConn, asked gossh.NewChannel, ctx ssh.Context) {
	v := clientConnOf(ctx)
	free, err := s.consoles.take(v.view.Seat())
	if err != nil {
		_ = asked.Reject(gossh.ResourceShortage, err.Error())
		return
	}
	defer free()
	channel := &sessionChannel{NewChannel: asked, resized: make(chan struct{}, 1)}
	var hangUp context.CancelFunc
	channel.closed, hangUp = context.WithCancel(v.ctx)
	defer hangUp()
	go v.keepAlive(channel.closed, conn)
	ssh.DefaultSessionHandler(server, conn, channel, sessionContext{ctx, channel})
}

// keepAlive finds a client that vanished without closing its connection. Any answer will do.
func (v *clientConn) keepAlive(ctx context.Context, conn gossh.Conn) {
	for ticks := time.Tick(v.server.config.Limits.Stall / 2); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
			v.beforeStall(func() { _, _, _ = conn.SendRequest("keepalive@openssh.com", true, nil) })
		}
	}
}

// Accept implements gossh.NewChannel.
func (c *sessionChannel) Accept() (gossh.Channel, <-chan *gossh.Request, error) {
	channel, requests, err := c.NewChannel.Accept()
	if err != nil {
		return nil, nil, err
	}
	passed := make(chan *gossh.Request)
	go func() {
		defer close(passed)
		// The library takes the second only once it has answered the first. Answers must go out in order, or the client
		// takes one request's refusal for another's.
		pass := func(request *gossh.Request) {
			passed <- request
			passed <- &gossh.Request{Type: "nothing"}
		}
		unset := slices.Clone(displayVariables)
		for request := range requests {
			switch request.Type {
			case "pty-req", "shell":
				pass(request)
			case "window-change":
				_ = request.Reply(c.resize(request.Payload), nil)
			case "env":
				if i := slices.Index(unset, variableIn(request.Payload)); i >= 0 {
					unset = slices.Delete(unset, i, i+1)
					pass(request)
					continue
				}
				_ = request.Reply(false, nil)
			case "exec":
				refuseCommand(channel, request)
			case "subsystem":
				_, _ = io.WriteString(channel.Stderr(), onlyConsole)
				_ = request.Reply(false, nil)
			default:
				_ = request.Reply(false, nil)
			}
		}
	}()
	return channel, passed, nil
}

const onlyConsole = "vane: only the console is served here: give no command\r\n"

// refuseCommand answers as a command that failed would. After a refused request, ssh exits before it shows our message.
func refuseCommand(channel gossh.Channel, request *gossh.Request) {
	_ = request.Reply(true, nil) // the client may have gone
	_, _ = io.WriteString(channel.Stderr(), onlyConsole)
	_, _ = channel.SendRequest("exit-status", false, gossh.Marshal(struct{ Status uint32 }{2}))
	_ = channel.Close()
}

func variableIn(payload []byte) string {
	var variable struct{ Name, Value string }
	if gossh.Unmarshal(payload, &variable) != nil {
		return ""
	}
	return variable.Name
}

func (c *sessionChannel) resize(payload []byte) bool {
	var window struct{ Columns, Rows, Width, Height uint32 }
	if gossh.Unmarshal(payload, &window) != nil {
		return false
	}
	c.size.Store(new(fitSize(int(window.Columns), int(window.Rows))))
	select {
	case c.resized <- struct{}{}:
	default:
	}
	return true
}

// fitSize takes a terminal that does not know its size for one of 80×24.
func fitSize(width, height int) tea.WindowSizeMsg {
	if width <= 0 || height <= 0 {
		return tea.WindowSizeMsg{Width: 80, Height: 24}
	}
	return tea.WindowSizeMsg{Width: min(width, widest), Height: min(height, tallest)}
}

func (c *sessionChannel) sendSizes(ctx context.Context, program *tea.Program) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.resized:
			program.Send(*c.size.Load())
		}
	}
}

// filter sees each message before the program does.
func (c *sessionChannel) filter(_ tea.Model, msg tea.Msg) tea.Msg {
	switch msg := msg.(type) {
	case tea.SuspendMsg: // it would stop the server's whole process
		return nil
	case tea.WindowSizeMsg: // the first may arrive after a later one, and an escape sequence can make one too
		if latest := c.size.Load(); latest != nil {
			return *latest
		}
		return fitSize(msg.Width, msg.Height)
	}
	return msg
}

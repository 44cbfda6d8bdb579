// Package ui is the console: a Bubble Tea program over an authority.
package ui

import (
	"context"
	"errors"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/verifier"
)

// Options says what the console opens on.
type Options struct {
	// Authority is the user's own home. It is nil when there is only the demo.
	Authority *ca.Authority
	// Demo, if set, is shown first.
	Demo *demo.Demo
	// CompanyID is the company to show. The default is the first.
	CompanyID string
	// Theme is "light" or "dark". The default is to ask the terminal.
	Theme string
}

// Run shows the console until the user quits or ctx ends.
func Run(ctx context.Context, opts Options) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c, err := newConsole(ctx, opts)
	if err != nil {
		return err
	}
	_, err = tea.NewProgram(c, tea.WithContext(ctx), tea.WithoutSignalHandler()).Run()
	if ctx.Err() != nil || errors.Is(err, tea.ErrInterrupted) {
		err = nil
	}
	cancel()
	return errors.Join(err, c.close())
}

// console is the root model: the frame, and the routing of input to a dialog, a screen or itself.
type console struct {
	sh            *kit.Shell
	opts          Options
	width, height int

	// trail is the way back, with the screen on show last.
	trail    []stop
	tabs     map[kit.ScreenID]kit.Screen
	verifier *verifier.Screen
	tabAt    []tabSpan

	demo    *demo.Demo // the one on show, or nil
	touring bool
	// ownDemo was built from inside the console, which must delete it. The lock is held while it is being built.
	ownDemo     *demo.Demo
	ownDemoLock sync.Mutex

	server serving
	pulse  pulse
	// held is input that waits for the work on which its meaning depends.
	held      []tea.Msg
	holdCount int
}

func newConsole(ctx context.Context, opts Options) (*console, error) {
	c := &console{opts: opts}
	c.sh = kit.NewShell(ctx, opts.Authority, c)
	if opts.Theme != "" {
		c.sh.Theme = kit.NewTheme(opts.Theme != "light")
	}
	authority, id := opts.Authority, opts.CompanyID
	if opts.Demo != nil {
		if authority = opts.Demo.Authority; id == "" {
			id = demo.Company
		}
	}
	company, err := firstCompany(ctx, authority, id)
	if err != nil {
		return nil, err
	}
	c.begin(authority, company, opts.Demo)
	return c, nil
}

// firstCompany returns the company with this ID or, given none, the first. It is nil in an empty home.
func firstCompany(ctx context.Context, authority *ca.Authority, id string) (*ca.Company, error) {
	if id != "" {
		return authority.Company(ctx, id)
	}
	companies, err := authority.Companies(ctx, ca.Page{Limit: 1})
	if len(companies) == 0 {
		return nil, err
	}
	return companies[0], nil
}

func (c *console) close() error {
	err := c.server.stop()
	c.ownDemoLock.Lock()
	defer c.ownDemoLock.Unlock()
	if c.ownDemo == nil {
		return err
	}
	return errors.Join(err, c.ownDemo.Close())
}

// Init implements tea.Model. The first load waits for the window's size.
func (c *console) Init() tea.Cmd { return tea.Batch(tea.RequestBackgroundColor, c.poll()) }

// Update implements tea.Model.
func (c *console) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case kit.Apply:
		applied := msg()
		return c, tea.Batch(applied, c.release())
	case tea.WindowSizeMsg:
		c.width, c.height = msg.Width, msg.Height
		c.sh.Width, c.sh.Height = max(msg.Width, minWidth), max(msg.Height, minHeight)-chromeHeight
		return c, c.Reload()
	case tea.BackgroundColorMsg:
		if c.opts.Theme == "" {
			c.sh.Theme = kit.NewTheme(msg.IsDark())
		}
	case tea.KeyPressMsg:
		if msg.String() == "ctrl+c" {
			return c, tea.Quit
		}
		return c, c.accept(msg)
	case tea.PasteMsg, tea.MouseClickMsg, tea.MouseWheelMsg:
		return c, c.accept(msg)
	}
	return c, nil
}

// longestHold is how long a key may wait. Awaited work usually takes a few milliseconds.
const longestHold = 250 * time.Millisecond

// accept handles input, or holds it until the rows that it will act on have loaded. Without that, a quick
// "filter, enter, revoke" could act on the row that was selected before the filter.
func (c *console) accept(msg tea.Msg) tea.Cmd {
	if c.held = append(c.held, msg); len(c.held) > 1 {
		return nil
	}
	if c.sh.Awaiting() {
		return c.limitHold()
	}
	return c.release()
}

func (c *console) release() tea.Cmd {
	var cmds []tea.Cmd
	for len(c.held) > 0 && !c.sh.Awaiting() {
		msg := c.held[0]
		c.held = c.held[1:]
		cmds = append(cmds, c.input(msg))
		c.holdCount++
	}
	if len(cmds) > 0 && len(c.held) > 0 {
		cmds = append(cmds, c.limitHold())
	}
	return tea.Batch(cmds...)
}

func (c *console) limitHold() tea.Cmd {
	count := c.holdCount
	return c.sh.After(longestHold, func() tea.Cmd {
		if c.holdCount == count {
			c.sh.StopAwaiting()
		}
		return nil
	})
}

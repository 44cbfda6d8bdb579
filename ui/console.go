// Package ui is the console: a Bubble Tea program over an authority.
package ui

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"

	"vane.local/console/ca"
	"vane.local/console/ca/demo"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/ui/internal/verifier"
)

// Options says what the console opens on.
type Options struct {
	// Authority is the user's own home. It is nil when there is only the demo.
	Authority *ca.Authority
	// Demo, if set, is shown first.
	Demo *demo.Demo
	// DemoHook is demo.Options.Hook, for a demo that is opened from inside the console.
	DemoHook demo.Hook
	// CompanyID is the company to show. The default is the first.
	CompanyID string
	// Theme is "light" or "dark". The default is to ask the terminal.
	Theme string
	// Site fills in the settings that the console gives an agent to connect with.
	Site *Site
	// Clients lets Connect edit the settings of this machine's clients. Without it, the console touches none.
	Clients Clients
}

type (
	// Clients is the agents' clients on the console's own machine.
	Clients = shell.Clients
	// Client is a program that runs agents.
	Client = shell.Client
	// ClientChange connects or disconnects one.
	ClientChange = shell.ClientChange
	// ClientReport is what such a change did, or would do.
	ClientReport = shell.ClientReport
)

// Site is how an agent would reach the authority. Any of it may be left out.
type Site struct {
	// Program is the path of vane, Home the authority's folder, and URL the base of its HTTP API.
	Program, Home, URL string
	// NeedsEnv names the variables without which another process cannot open the home.
	NeedsEnv []string
}

// Run shows the console until the user quits or ctx ends.
func Run(ctx context.Context, opts Options) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	c, err := newConsole(ctx, opts)
	if err != nil {
		return err
	}
	c.suspendable = underJobControl()
	c.traffic.wanted = true
	_, err = tea.NewProgram(newKeyboard(c), tea.WithContext(ctx), tea.WithoutSignalHandler()).Run()
	if ctx.Err() != nil || errors.Is(err, tea.ErrInterrupted) {
		err = nil
	}
	cancel()
	return errors.Join(err, c.close())
}

// console is the root model: the frame, and the routing of input to a dialog, a screen or itself. It trusts a
// bare key, so a program must run it behind a keyboard.
type console struct {
	sh            *shell.Shell
	opts          Options
	width, height int
	dark          bool
	colours       colorprofile.Profile

	// trail is the way back, with the screen on show last.
	trail    []stop
	tabs     map[shell.ScreenID]kit.Screen
	verifier *verifier.Screen
	tabAt    []tabSpan

	demo    *demo.Demo // the one on show, or nil
	touring bool
	traffic demoTraffic
	// ownDemo was built from inside the console, which must delete it. The lock is held while it is being built.
	ownDemo     *demo.Demo
	ownDemoLock sync.Mutex

	server serving
	pulse  pulse
	// rungFor is the record of the newest request that rang the terminal.
	rungFor int64
	// held is input that waits for the work on which its meaning depends.
	held      []tea.Msg
	holdCount int
	// inputClock times keys. The authority's clock may be stepped.
	inputClock func() time.Time
	// asking is the dialog on show, and askedAt when it appeared.
	asking  kit.Dialog
	askedAt time.Time

	suspendable bool
	// operator is who uses the console over SSH, or nil.
	operator *ca.Operator
}

func newConsole(ctx context.Context, opts Options) (*console, error) {
	opts.Site = cmp.Or(opts.Site, &Site{})
	c := &console{opts: opts, inputClock: time.Now, dark: opts.Theme != "light", colours: colorprofile.TrueColor}
	c.sh = shell.New(ctx, opts.Authority, c)
	c.sh.Theme = kit.NewTheme(c.dark, c.colours)
	authority := opts.Authority
	id := opts.CompanyID
	if opts.Demo != nil {
		authority = opts.Demo.Authority
		if id == "" {
			id = demo.Company
		}
	}
	c.operator = authority.Seat()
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
func (c *console) Init() tea.Cmd {
	return tea.Batch(tea.RequestBackgroundColor, c.poll(), c.stepDemo())
}

// Update implements tea.Model.
func (c *console) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	switch msg := msg.(type) {
	case kit.Apply:
		applied := msg()
		c.noteDialog()
		return c, tea.Batch(applied, c.release())
	case tea.WindowSizeMsg:
		c.width = msg.Width
		c.height = msg.Height
		c.sh.Width = max(msg.Width, minWidth)
		c.sh.Height = max(msg.Height, minHeight) - chromeHeight
		return c, c.Reload()
	case tea.BackgroundColorMsg:
		if c.opts.Theme == "" {
			c.dark = msg.IsDark()
			c.sh.Theme = kit.NewTheme(c.dark, c.colours)
		}
	case tea.ColorProfileMsg:
		c.colours = msg.Profile
		c.sh.Theme = kit.NewTheme(c.dark, c.colours)
	case tea.ResumeMsg:
		return c, c.Reload()
	case tea.KeyPressMsg:
		return c.Update(stroke{KeyPressMsg: msg})
	case stroke:
		if msg.String() == "ctrl+c" {
			return c, tea.Quit
		}
		return c, c.accept(msg)
	case tea.PasteMsg, slowPaste, tea.MouseClickMsg, tea.MouseWheelMsg:
		return c, c.accept(msg)
	}
	return c, nil
}

package kit

import (
	"context"
	"errors"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
)

// Shell is the state that the frame and every screen share. Only the update loop touches it.
type Shell struct {
	Navigator
	*Theme
	Authority *ca.Authority
	Company   *ca.Company
	// Width and Height are the size of a screen's area.
	Width, Height int
	Clipboard     Clipboard
	// After delivers a message later. Tests replace it, so that they need not sleep.
	After func(time.Duration, Apply) tea.Cmd

	Dialogs []Dialog
	// Prompt, if set, is a one-line field in place of the status line.
	Prompt *Prompt
	Job    *Job

	ctx         context.Context
	awaited     *int
	status      func() string
	statusUntil time.Time
}

// NewShell returns a shell whose background work ends with ctx.
func NewShell(ctx context.Context, authority *ca.Authority, navigator Navigator) *Shell {
	return &Shell{
		Navigator: navigator, Theme: NewTheme(true), Authority: authority, Clipboard: systemClipboard{}, ctx: ctx, awaited: new(int),
		After: func(d time.Duration, apply Apply) tea.Cmd {
			return tea.Tick(d, func(time.Time) tea.Msg { return apply })
		},
	}
}

// Now reads the authority's clock.
func (sh *Shell) Now() time.Time { return sh.Authority.Now() }

// Wide reports whether there is room for two panes side by side.
func (sh *Shell) Wide() bool { return sh.Width >= wideWidth }

// Show opens a dialog above any others.
func (sh *Shell) Show(d Dialog) { sh.Dialogs = append(sh.Dialogs, d) }

// Close closes a dialog, if it is still open.
func (sh *Shell) Close(d Dialog) {
	sh.Dialogs = slices.DeleteFunc(sh.Dialogs, func(open Dialog) bool { return open == d })
}

// Say puts news on the status line.
func (sh *Shell) Say(news string) {
	sh.setStatus(func() string { return sh.Good("✓ ") + sh.Text(news) })
}

// Note puts a remark that is neither success nor failure on the status line.
func (sh *Shell) Note(remark string) {
	sh.setStatus(func() string { return sh.Warn("! ") + sh.Text(remark) })
}

// Fail reports an error on the status line or, where that would cut it short, in a dialog.
func (sh *Shell) Fail(err error) {
	if errors.Is(err, context.Canceled) {
		sh.Note("Cancelled")
		return
	}
	line := func() string { return sh.Bad("✗ "+err.Error()) + "  " + sh.Dim(HintOf(err)) }
	if Width(line()) <= sh.Width-2 {
		sh.setStatus(line)
		return
	}
	sh.Show(NewPager(sh, "Not done", func(d *Doc) { d.Error(err) }))
}

// HintOf returns what the authority suggests doing about an error, or "".
func HintOf(err error) string {
	if refusal, ok := errors.AsType[*ca.Error](err); ok {
		return refusal.Hint
	}
	return ""
}

func (sh *Shell) setStatus(line func() string) {
	sh.status, sh.statusUntil = line, sh.Now().Add(8*time.Second)
}

// ClearStatus empties the status line.
func (sh *Shell) ClearStatus() { sh.status = nil }

// Status is the status line's message, or "".
func (sh *Shell) Status() string {
	if sh.status == nil || sh.Now().After(sh.statusUntil) {
		return ""
	}
	return sh.status()
}

package kit

import (
	"context"
	"errors"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"
)

// Host is what the widgets need to know of the program that uses them.
type Host interface {
	Now() time.Time
	// HintOf says what to do about an error, and FieldOf names the field at fault. Either may be "".
	HintOf(error) string
	FieldOf(error) string
	// Unfit says why text must not be pasted into a field that is not Secret, or is nil.
	Unfit(pasted string) error
	// Showable is what the user may be told of an error of background work. It is called off the update loop.
	Showable(error) error
}

// Stage is the state that the frame and every widget share. Only the update loop touches it.
type Stage struct {
	Host
	*Theme
	// Width and Height are the size of a screen's area.
	Width, Height int
	Clipboard     Clipboard
	// Remote means that the user is at another machine, so that this one's clipboard and files are not theirs.
	Remote bool
	// After delivers a message later. Tests replace it, so that they need not sleep.
	After func(time.Duration, Apply) tea.Cmd

	Dialogs []Dialog
	// Prompt, if set, is a one-line field in place of the status line.
	Prompt *Prompt
	Job    *Job

	ctx         context.Context
	holding     *int
	status      func() string
	statusUntil time.Time
}

// NewStage returns a stage whose background work ends with ctx.
func NewStage(ctx context.Context, host Host) *Stage {
	return &Stage{
		Host:      host,
		Theme:     NewTheme(true, colorprofile.TrueColor),
		Clipboard: systemClipboard{},
		ctx:       ctx,
		holding:   new(int),
		After: func(d time.Duration, apply Apply) tea.Cmd {
			return tea.Tick(d, func(time.Time) tea.Msg { return apply })
		},
	}
}

// Wide reports whether there is room for two panes side by side.
func (st *Stage) Wide() bool { return st.Width >= wideWidth }

// Show opens a dialog above any others.
func (st *Stage) Show(d Dialog) { st.Dialogs = append(st.Dialogs, d) }

// Close closes a dialog, if it is still open.
func (st *Stage) Close(d Dialog) {
	st.Dialogs = slices.DeleteFunc(st.Dialogs, func(open Dialog) bool { return open == d })
}

// Say puts news on the status line.
func (st *Stage) Say(news string) {
	st.setStatus(func() string { return st.Good("✓ ") + st.Text(news) })
}

// Note puts a remark that is neither success nor failure on the status line.
func (st *Stage) Note(remark string) {
	st.setStatus(func() string { return st.Warn("! ") + st.Text(remark) })
}

// Fail reports an error on the status line or, where that would cut it short, in a dialog.
func (st *Stage) Fail(err error) {
	if errors.Is(err, context.Canceled) {
		st.Note("Cancelled")
		return
	}
	line := func() string { return st.Bad("✗ "+err.Error()) + "  " + st.Dim(st.HintOf(err)) }
	if Width(line()) <= st.Width-2 {
		st.setStatus(line)
		return
	}
	st.Show(st.NewPager("Not done", func(d *Doc) { d.Error(err) }))
}

func (st *Stage) setStatus(line func() string) {
	st.status = line
	st.statusUntil = st.Now().Add(8 * time.Second)
}

// ClearStatus empties the status line.
func (st *Stage) ClearStatus() { st.status = nil }

// Status is the status line's message, or "".
func (st *Stage) Status() string {
	if st.status == nil || st.Now().After(st.statusUntil) {
		return ""
	}
	return st.status()
}

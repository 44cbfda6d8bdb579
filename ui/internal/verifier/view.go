package verifier

import (
	"fmt"
	"slices"
	"strings"

	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

type area struct{ x, y, width, height int }

func (a area) has(m kit.Mouse) bool {
	return m.X >= a.x && m.X < a.x+a.width && m.Y >= a.y && m.Y < a.y+a.height
}

type layout struct{ steps, claims, note area }

// View implements kit.Screen.
func (s *Screen) View() []string {
	sh := s.sh
	o := s.outcome()
	switch {
	case s.current == nil:
		return s.emptyView()
	case o == nil:
		return nil
	case o.err != nil:
		return sh.Notice(sh.Width, sh.Height, "No verdict could be reached",
			sh.Bad("✗ "+o.err.Error()), sh.Dim(sh.HintOf(o.err)))
	}
	lines := append([]string{" " + kit.Spread(s.verdictView(), s.questionView(), sh.Width-2)}, s.tokenView()...)
	if caveat := s.current.caveat; caveat != "" && o.Valid {
		lines = append(lines, kit.Indent(kit.Wrap(sh.Warn("! "+caveat), sh.Width-2))...)
	}
	top := len(lines)
	room := sh.Height - len(lines)
	left := max(sh.Width/2+1, min(45, sh.Width-26))
	right := sh.Width - left

	// With the height for it, the note goes under the steps. Otherwise it takes what it needs from the claims.
	if stepsHeight := o.rows() + 2; room-stepsHeight >= 8 {
		s.layout = layout{
			area{0, top, left, stepsHeight},
			area{left, top, right, room},
			area{0, top + stepsHeight, left, room - stepsHeight},
		}
		return append(lines, kit.Beside(append(s.stepsView(), s.noteView(s.explain(left-4))...), s.claimsView())...)
	}
	note := s.explain(right - 4)
	noteHeight := min(len(note.Lines)+2, room-4)
	s.layout = layout{
		area{0, top, left, room},
		area{left, top, right, room - noteHeight},
		area{left, top + room - noteHeight, right, noteHeight},
	}
	return append(lines, kit.Beside(s.stepsView(), append(s.claimsView(), s.noteView(note)...))...)
}

func (s *Screen) emptyView() []string {
	sh := s.sh
	keys := sh.Hint("ctrl+v", "reads the clipboard") + "   " + sh.Hint("n", "reads a file")
	if sh.Remote {
		keys = sh.Dim("Use your terminal's own paste key.")
	}
	if len(s.gallery) > 0 {
		keys += "   " + sh.Hint("e", "examples")
	}
	const about = "A passport, an SVID, a delegation or a call token is checked step by step. You can also paste a" +
		" whole curl command, a header line or a JSON reply. Nothing pasted is saved."
	parts := sh.Header("header") + sh.Strong(".") + sh.Payload("payload") + sh.Strong(".") + sh.Signature("signature")
	notice := sh.Notice(sh.Width-2, sh.Height-2, "Paste a token, here or on any screen", parts, sh.Dim(about), keys)
	return sh.Pane(kit.Pane{Title: sh.Title("Verify"), Border: sh.Accent}, notice, sh.Width, sh.Height)
}

func (s *Screen) verdictView() string {
	sh := s.sh
	o := s.outcome()
	switch {
	case s.replaying > 0:
		return sh.Badge(" REPLAY ") + " " +
			sh.Text(fmt.Sprintf("step %s of %s", o.Steps[s.selected].ID, o.Steps[len(o.Steps)-1].ID))
	case !o.Valid:
		return sh.BadBadge(" ✗ REFUSED ") + " " + sh.Bad("at step "+o.FailedStep().ID+" · "+string(o.Code))
	}
	if len(o.Unchecked) > 0 {
		return sh.GoodBadge(" ✓ VALID ") + " " + sh.Warn(strings.Join(o.Unchecked, " and ")+" not checked")
	}
	return sh.GoodBadge(" ✓ VALID ") + " " + sh.Good("every step passed")
}

// questionView says what was asked. Whatever is not the default stands out.
func (s *Screen) questionView() string {
	sh, t := s.sh, s.current
	asked := []string{sh.Dim(string(t.last.Kind))}
	if t.options.Tool != "" {
		asked = append(asked, sh.Dim("tool ")+sh.Info(t.options.Tool))
	}
	if org := t.options.CrossOrg.Org; org != "" {
		asked = append(asked, sh.Warn("as "+org))
	}
	if t.options.Call.Capability != "" {
		asked = append(asked, sh.Info(t.options.Call.Capability))
	}
	if t.at == "" {
		asked = append(asked, sh.Dim("now"))
	} else {
		asked = append(asked, sh.Warn("at "+t.at))
	}
	if t.options.Leeway > 0 {
		asked = append(asked, sh.Warn("leeway "+text.Span(t.options.Leeway)))
	}
	switch {
	case t.options.Keys != nil:
		asked = append(asked, sh.Warn("trusting key "+kit.Short(t.options.Keys[0].ID())))
	case t.company != nil && (sh.Company == nil || t.company.ID != sh.Company.ID):
		asked = append(asked, sh.Warn("trusting "+t.company.ID))
	case sh.Company != nil && sh.Wide():
		asked = append(asked, sh.Dim("trusting "+sh.Company.ID))
	}
	return strings.Join(asked, sh.Faint(" · "))
}

func (s *Screen) tokenView() []string {
	sh, t := s.sh, s.current
	draw := func(maximum int) string {
		// What does not even look like a token may be a secret pasted by mistake, and the room is watching.
		if t.last.header == nil && t.last.payload == nil && !strings.HasPrefix(t.token, "ey") {
			return sh.Dim(text.Count(len(t.token), "byte") + " of text that is not a token, so it is not shown")
		}
		return draw.Token(sh, t.token, maximum)
	}
	spare := sh.Height - 1 - (t.last.rows() + 2) - 10
	if spare < 3 {
		source := kit.Clip(sh.Dim(t.source), sh.Width/3)
		if t.original != nil {
			source = kit.Clip(sh.Warn(t.source), sh.Width/2)
		}
		return []string{" " + kit.Spread(draw(sh.Width-4-kit.Width(source)), source, sh.Width-2)}
	}
	width := sh.Width - 4
	lines := kit.Chop(draw(width*min(spare-2, 8)), width)
	pane := kit.Pane{
		Title: sh.Strong("Token") + " " + sh.Dim(t.source),
		Note:  sh.Header("header") + sh.Dim(" . ") + sh.Payload("payload") + sh.Dim(" . ") + sh.Signature("signature"),
	}
	if t.original != nil {
		pane.Title = sh.Strong("Token") + " " + sh.Warn(t.source)
	}
	return sh.Pane(pane, kit.Indent(lines), sh.Width, min(len(lines)+2, spare))
}

func (s *Screen) stepLine(step verify.Step) string {
	sh := s.sh
	mark := sh.Good("✓")
	name := sh.Text
	detail := sh.Dim
	switch step.Status {
	case verify.Failed:
		mark = sh.Bad("✗")
		name = sh.Bad
		detail = sh.Bad
	case verify.Skipped:
		mark = sh.Dim("·")
		name = sh.Dim
	case verify.Passed:
	}
	return mark + kit.Right(sh.Dim(step.ID), 4) + " " + kit.Fit(name(step.Name), 12) + detail(step.Detail)
}

func (s *Screen) stepsView() []string {
	sh := s.sh
	o := s.outcome()
	at := s.layout.steps
	var rows []string
	for i, step := range o.Steps {
		if s.replaying > 0 && i >= s.replaying {
			step.Status = verify.Skipped
			step.Detail = ""
		}
		rows = append(rows, sh.Row(kit.Clip(s.stepLine(step), at.width-4), at.width-2, i == s.selected))
	}
	if o.Receipt != nil && s.replaying == 0 {
		line := sh.Good("◆") + "     " + kit.Fit(sh.Good("Receipt"), 12) + sh.Dim(o.Receipt.AgentID+" holds "+o.ScopeGranted)
		rows = append(rows, sh.Row(kit.Clip(line, at.width-4), at.width-2, s.selected == len(o.Steps)))
	}
	s.steps.Show(s.selected, s.selected, at.height-2)
	rows, more := s.steps.View(rows, at.height-2)
	return sh.Pane(kit.Pane{Title: sh.Title("Steps"), Note: sh.Dim(more), Border: sh.Accent}, rows, at.width, at.height)
}

func (o *outcome) decoded(theme *kit.Theme, width int) (lines []kit.JSONLine) {
	for _, part := range []struct {
		name  string
		ink   kit.Ink
		value []byte
	}{{"header", theme.Header, o.header}, {"payload", theme.Payload, o.payload}} {
		if part.value == nil {
			lines = append(lines, kit.JSONLine{Text: part.ink(part.name) + theme.Dim(" does not decode")})
			continue
		}
		drawn := theme.JSONLines(part.value, "/"+part.name, width, o.at, "/payload/iat", "/payload/nbf", "/payload/exp")
		drawn[0].Text = part.ink(part.name) + " " + drawn[0].Text
		lines = append(lines, drawn...)
	}
	return lines
}

func (s *Screen) claimsView() []string {
	sh := s.sh
	o := s.outcome()
	at := s.layout.claims
	var reads []string
	ink := sh.Accent
	if s.selected < len(o.Steps) {
		reads = o.Steps[s.selected].Reads
		if o.Steps[s.selected].Status == verify.Failed {
			ink = sh.Bad
		}
	}
	var rows []string
	first, last := -1, -1
	for i, line := range append(o.decoded(sh.Theme, at.width-4), s.argumentLines(at.width-4)...) {
		read := slices.IndexFunc(reads,
			func(p string) bool { return line.Pointer == p || strings.HasPrefix(line.Pointer, p+"/") })
		if read < 0 {
			rows = append(rows, " "+line.Text)
			continue
		}
		rows = append(rows, sh.Highlight(ink("▶")+line.Text, at.width-2))
		if read == 0 && first < 0 {
			first = i
		}
		if read == 0 {
			last = i
		}
	}
	if s.follow && first >= 0 {
		s.claims.Show(max(0, first-1), last+1, at.height-2)
	}
	s.follow = false
	rows, more := s.claims.View(rows, at.height-2)
	pane := kit.Pane{Title: sh.Strong("Claims") + " " + sh.Warn("unverified")}
	if o.Valid && s.replaying == 0 {
		pane.Title = sh.Strong("Claims") + " " + sh.Good("verified")
	}
	if more != "" {
		pane.Note = sh.Hint("J K", more)
	}
	return sh.Pane(pane, rows, at.width, at.height)
}

func (s *Screen) noteView(note *kit.Doc) []string {
	sh := s.sh
	o := s.outcome()
	at := s.layout.note
	pane := kit.Pane{Title: sh.Good("Receipt"), Border: sh.Good}
	if s.selected < len(o.Steps) {
		step := o.Steps[s.selected]
		pane = (kit.Pane{Title: sh.Strong("Step " + step.ID + " · " + step.Name)})
		if step.Status == verify.Failed {
			pane = kit.Pane{Title: sh.Bad("Why it was refused"), Border: sh.Bad}
		}
	}
	lines, more := s.note.View(note.Lines, at.height-2)
	if more != "" {
		pane.Note = sh.Hint("enter", more)
	}
	return sh.Pane(pane, kit.Indent(lines), at.width, at.height)
}

package why

import (
	"slices"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// wideEnough is the width from which the selected record shows beside the story.
const wideEnough = 130

func (s *screen) storyWidth() int {
	if s.sh.Width < wideEnough {
		return s.sh.Width
	}
	return s.sh.Width - min(76, s.sh.Width*37/100)
}

// View implements kit.Screen.
func (s *screen) View() []string {
	sh := s.sh
	s.stepAtLine = nil
	switch {
	case s.err != nil:
		return sh.Notice(sh.Width, sh.Height, "This record cannot be explained", sh.Bad("✗ "+s.err.Error()))
	case s.explanation == nil:
		return nil
	case s.storyWidth() == sh.Width:
		return s.story(sh.Width)
	}
	return kit.Beside(s.story(s.storyWidth()), s.record(sh.Width-s.storyWidth()))
}

// story draws the answer, the steps from the top down, and what has happened since. Only the steps scroll.
func (s *screen) story(width int) []string {
	sh, e := s.sh, s.explanation
	head := sh.NewDoc(width - 4)
	foot := sh.NewDoc(width - 4)
	writeAnswer(head, e)
	writeSince(foot, e, max(3, sh.Height/5))
	room := sh.Height - 2 - len(head.Lines) - len(foot.Lines)

	lines, owners := s.steps(width-2, true)
	above := kit.Indent(head.Lines)
	below := kit.Indent(foot.Lines)
	if len(lines)+3 > room {
		lines, owners = s.steps(width-2, false)
	}
	spare := room - len(lines)
	if spare >= 1 {
		above = append(above, "")
	}
	if spare >= 2 {
		below = slices.Insert(below, 0, "")
	}
	if spare >= 3 {
		above = slices.Insert(above, 0, "")
	}
	if spare >= 5 && width == sh.Width && e.Fault == nil { // otherwise the pane beside says so
		below = append(below, "", " "+s.evidenceHint("evidence, for")+" vane log verify --file FILE --key keys.pem")
		if spare >= 6 {
			below = append(below, " "+sh.Dim("The keys come from")+" vane ca show --all > keys.pem")
		}
	}
	room = sh.Height - 2 - len(above) - len(below)
	first := slices.Index(owners, s.cursor)
	last := first
	for last+1 < len(owners) && owners[last+1] == s.cursor {
		last++
	}
	s.scroll.Show(first, last, room)
	shown, more := s.scroll.View(lines, room)
	s.stepAtLine = append(slices.Repeat([]int{-1}, 1+len(above)), owners[min(len(owners), s.scroll.Offset()):]...)
	s.stepAtLine = s.stepAtLine[:min(len(s.stepAtLine), 1+len(above)+len(shown))]

	pane := kit.Pane{Title: sh.Title(e.Question()), Note: sh.Dim(more), Border: sh.Accent}
	pane.Badge = sh.GoodBadge(" ✓ " + text.Count(len(e.Steps), "record") + " proved ")
	if e.Fault != nil {
		pane.Border = sh.Bad
		pane.Badge = sh.BadBadge(" ✗ NOT PROVED ")
	}
	return sh.Pane(pane, slices.Concat(above, shown, below), width, sh.Height)
}

// steps draws every step, and gives the step that each line belongs to, or -1. Airy ones have a line between them.
func (s *screen) steps(width int, airy bool) (lines []string, owners []int) {
	sh, steps := s.sh, s.explanation.Steps
	var numberWidth, timeWidth int
	for _, step := range steps {
		numberWidth = max(numberWidth, len(step.Cursor())+1)
		timeWidth = max(timeWidth, len(kit.Clock(step.At.Time, sh.Now())))
	}
	margin := strings.Repeat(" ", numberWidth+timeWidth+4)
	for i, step := range steps {
		rail := sh.Faint("│ ")
		if i == len(steps)-1 {
			rail = "  "
		}
		d := sh.NewDoc(width - len(margin) - 4)
		node := writeStep(d, step, howOf(steps, i))
		for n, line := range d.Lines {
			lead := margin + rail
			if n == 0 {
				when := kit.Right(sh.Dim(kit.Clock(step.At.Time, sh.Now())), timeWidth)
				lead = kit.Right(sh.Dim("#"+step.Cursor()), numberWidth) + "  " + when + "  " + node + " "
			}
			lines = append(lines, sh.Row(lead+line, width, i == s.cursor))
			owners = append(owners, i)
		}
		if airy && i < len(steps)-1 {
			lines = append(lines, " "+margin+rail)
			owners = append(owners, -1)
		}
	}
	return lines, owners
}

// howOf says what stands behind the name of a step's person, unless the step above has just said so.
func howOf(steps []ca.Step, i int) string {
	change := steps[i].Change
	if who, _, _ := steps[i].Words(); change == nil || who != change.Who() {
		return ""
	}
	if i > 0 && steps[i-1].Change != nil && steps[i-1].Change.Operator == change.Operator &&
		steps[i-1].Change.By == change.By {
		return ""
	}
	return change.How()
}

// writeStep writes who did what and on what terms, and returns the step's symbol.
func writeStep(d *kit.Doc, step ca.Step, how string) (node string) {
	who, did, terms := step.Words()
	deed := d.Strong(who) + " " + d.Text(did)
	detail := d.Info(terms)
	var ended string
	node = d.Accent("●")
	switch c := step.Credential; {
	case c != nil:
		if c.Kind == verify.KindPassport {
			node = d.Accent("◆")
			deed += d.Dim("  passport " + kit.Short(c.ID))
		}
		if c.Status == ca.Revoked {
			ended = d.Bad("✗ revoked")
		}
	case step.Call != nil && step.Call.Allowed:
		node = d.Good("✓")
		detail = draw.ArgumentsOf(*step.Call).Brief(d, d.Width/2)
	case step.Call != nil:
		node = d.Bad("✗")
		detail = d.Bad(terms)
	case step.Grant != nil:
		node = d.Info("◇")
		if step.Grant.Status != verify.GrantActive {
			ended = d.Bad("✗ " + string(step.Grant.Status))
		}
	case step.Change != nil && step.Change.ApprovalID != "":
		node = d.Warn("◐")
	}
	if ended != "" && kit.Width(deed+ended)+2 <= d.Width {
		deed += "  " + ended
		ended = ""
	}
	how = d.Dim(how)
	var dropped string
	if len(step.Dropped) > 0 {
		dropped = d.Dim("− dropped " + strings.Join(step.Dropped, ", "))
	}
	if how != "" && kit.Width(deed+how)+2 <= d.Width {
		deed = kit.Spread(deed, how, d.Width)
		how = ""
	}
	d.Para(deed)
	pack(d, ended, detail, dropped, how)
	for _, note := range step.Notes {
		d.Hang(d.Warn("! "), d.Warn(note))
	}
	return node
}

// pack writes phrases side by side where they fit, and starts a new line before one that does not.
func pack(d *kit.Doc, phrases ...string) {
	var line string
	for _, phrase := range phrases {
		switch {
		case phrase == "":
		case line == "":
			line = phrase
		case kit.Width(line+phrase)+2 <= d.Width:
			line += "  " + phrase
		default:
			d.Para(line)
			line = phrase
		}
	}
	if line != "" {
		d.Para(line)
	}
}

// record draws the selected step's record, as the evidence holds it.
func (s *screen) record(width int) []string {
	sh := s.sh
	step := s.explanation.Steps[s.cursor]
	d := sh.NewDoc(width - 4)
	d.Para(draw.Deed(d, step.Entry) + "  " + d.Dim(step.Record.Timestamp))
	d.Gap()
	d.Exact("SHA-256", d.Signature(step.Record.Hash))
	d.Field("signed", d.Check(step.Fault == nil, "by key "+step.Record.KeyID))
	d.Gap()
	d.JSON(step.Action.Payload)
	d.Heading("For an auditor")
	d.Para(s.evidenceHint("these records with their proofs. With only the public key, anyone can check the file:"))
	d.Para("vane ca show --all --company " + sh.Company.ID + " > keys.pem")
	d.Para("vane log verify --file FILE --key keys.pem")
	pane := kit.Pane{Title: sh.Strong("Record #" + step.Cursor())}
	if len(d.Lines) > sh.Height-2 {
		pane.Note = sh.Hint("L", "shows all of it")
	}
	return sh.Pane(pane, kit.Indent(d.Lines), width, sh.Height)
}

// evidenceHint names the key that gives the evidence. Over SSH no file is written.
func (s *screen) evidenceHint(what string) string {
	if s.sh.Remote {
		return s.sh.Hint("y", "copies "+what)
	}
	return s.sh.Hint("w", "writes "+what)
}

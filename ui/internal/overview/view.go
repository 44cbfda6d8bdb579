package overview

import (
	"slices"
	"strings"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify/text"
)

const cardHeight = 6

// View implements kit.Screen.
func (s *screen) View() []string {
	sh := s.sh
	s.targets = nil
	if s.err != nil {
		return sh.Notice(sh.Width, sh.Height, "This company cannot be read",
			sh.Bad("✗ "+s.err.Error()), sh.Dim(sh.HintOf(s.err)))
	}
	if s.summary == nil {
		return nil
	}
	lines := s.cards()
	if sh.Height >= 18 {
		lines = append(lines, s.activity(min(7, max(1, (sh.Height-16)/4)))...)
	}
	attention := s.lists().attention
	newest := s.lists().newest
	all, cursor := s.items()
	selected := ""
	if len(all) > 0 {
		selected = all[cursor].id
	}
	top := len(lines)
	room := sh.Height - len(lines)
	upper := min(max(1, len(attention))+2, (room+1)/2)
	if !sh.Wide() {
		return slices.Concat(lines,
			s.links(0, "Needs attention", attention, selected, target{y: top, width: sh.Width}, upper),
			s.links(1, "Newest records", newest, selected, target{y: top + upper, width: sh.Width}, room-upper))
	}
	half := sh.Width / 2
	acting := s.lists().acting
	var below []string
	if len(acting) == 0 {
		upper = room
	} else {
		below = s.links(2, "Live delegations", acting, selected, target{y: top + upper, width: half}, room-upper)
	}
	return append(lines, kit.Beside(
		append(s.links(0, "Needs attention", attention, selected, target{y: top, width: half}, upper), below...),
		s.links(1, "Newest records", newest, selected, target{x: half, y: top, width: sh.Width - half}, room))...)
}

func (s *screen) cards() []string {
	sh := s.sh
	card := func(title string, write func(*kit.Doc), width int) []string {
		d := sh.NewDoc(width - 4)
		write(d)
		return sh.Pane(kit.Pane{Title: sh.Strong(title)}, kit.Indent(d.Lines), width, cardHeight)
	}
	if third := sh.Width / 3; sh.Width >= 126 {
		return kit.Beside(
			card("Credentials", s.credentials, third),
			card("Log", s.log, sh.Width-2*third),
			card("Authority", s.authority, third),
		)
	}
	left := max(sh.Width/2, min(44, sh.Width-20))
	return kit.Beside(card("Credentials", s.credentials, left), card("Log", s.log, sh.Width-left))
}

func (s *screen) credentials(d *kit.Doc) {
	const label = 12
	cell := min(12, max(9, (d.Width-label)/3))
	count := func(n int64, symbol string, ink kit.Ink) string {
		if n == 0 {
			ink = d.Faint
		}
		return kit.Fit(ink(symbol+" "+text.Number(n)), cell)
	}
	row := func(name string, c ca.Counts) string {
		return kit.Fit(name, label) + count(c.Live, "●", d.Good) +
			count(c.Expiring, "◐", d.Warn) + strings.TrimRight(count(c.Revoked, "✗", d.Bad), " ")
	}
	agents := count(s.summary.Agents-s.summary.SuspendedAgents, "●", d.Good)
	if n := s.summary.SuspendedAgents; n > 0 {
		agents += d.Bad("✗ "+text.Number(n)) + d.Dim(" suspended")
	}
	d.Line(kit.Fit("", label)+kit.Fit(d.Dim("live"), cell)+kit.Fit(d.Dim("expiring"), cell)+d.Dim("revoked"),
		row("passports", s.summary.Passports), row("delegations", s.summary.Delegations), kit.Fit("agents", label)+agents)
}

func (s *screen) log(d *kit.Doc) {
	head := s.summary.Checkpoint
	audit := d.Dim("not yet")
	if last := s.summary.LastAudit; last != nil && last.Valid {
		audit = d.Check(true, "passed") + " " + d.Dim(text.Relative(last.At.Time, d.Now))
	} else if last != nil {
		audit = d.Check(false, "failed") + " " + d.Dim(text.Relative(last.At.Time, d.Now))
	}
	fact(d, "records", d.Strong(text.Number(head.TreeSize)))
	fact(d, "root", d.Signature(head.RootHash))
	fact(d, "signed", text.Relative(text.FromSeconds(float64(head.Timestamp)/1000), d.Now))
	fact(d, "audit", audit)
}

func (s *screen) authority(d *kit.Doc) {
	active := s.summary.Keys[0]
	inGrace := d.Dim("no older key")
	if i := slices.IndexFunc(s.summary.Keys, func(k ca.SigningKey) bool { return k.State == ca.KeyInGrace }); i >= 0 {
		old := s.summary.Keys[i]
		inGrace = d.Warn("◐ ") + d.Text(kit.Short(old.ID)) + d.Dim(" for "+text.Brief(old.GraceUntil.Sub(d.Now))+" more")
	}
	fact(d, "key", d.Good("● ")+d.Text(active.ID))
	fact(d, "made", text.Relative(active.CreatedAt.Time, d.Now))
	fact(d, "grace", inGrace)
	fact(d, "profile", d.Text(string(s.sh.Company.Profile)))
}

func fact(d *kit.Doc, label, styled string) {
	d.Line(kit.Clip(kit.Fit(d.Dim(label), min(9, max(8, d.Width/2)))+styled, d.Width))
}

// activity draws the last day as a sparkline that is rows high.
func (s *screen) activity(rows int) []string {
	sh, counts := s.sh, s.summary.Activity
	width := sh.Width - 4
	peak := slices.Max(counts)
	var total int64
	for _, count := range counts {
		total += count
	}
	lines := kit.Sparkline(counts, width, rows)
	for row, line := range lines {
		lines[row] = " " + sh.Accent(line)
	}
	return sh.Pane(kit.Pane{
		Title: sh.Strong("Activity") + " " + sh.Dim(text.Count(total, "record")+" in 24 hours"),
		Note:  sh.Dim("at most " + text.Number(peak) + " in a half hour · now"),
	}, lines, sh.Width, rows+2)
}

func (s *screen) links(pane int, title string, items []item, selected string, at target, height int) []string {
	sh := s.sh
	frame := kit.Pane{Title: sh.Strong(title)}
	rows := make([]string, len(items))
	for i, item := range items {
		room := at.width - 4
		rows[i] = sh.Row(kit.Spread(kit.Clip(item.text, room-kit.Width(item.aside)-2), sh.Dim(item.aside), room),
			at.width-2, item.id == selected)
		if item.id == selected {
			frame = kit.Pane{Title: sh.Title(title), Border: sh.Accent}
			s.scrolls[pane].Show(i, i, height-2)
		}
	}
	shown, more := s.scrolls[pane].View(rows, height-2)
	for i := range shown {
		s.targets = append(s.targets, target{at.x, at.width, at.y + 1 + i, items[s.scrolls[pane].Offset()+i]})
	}
	frame.Note = sh.Dim(more)
	if len(items) == 0 {
		shown = []string{" " + sh.Check(true, "Nothing needs attention")}
	}
	return sh.Pane(frame, shown, at.width, height)
}

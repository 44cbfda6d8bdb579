package ui

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

const (
	minWidth, minHeight = 60, 16
	// Above the screen are the top line and the tabs. Below it are the status line and the keys.
	bodyTop, chromeHeight = 2, 4
)

type tabSpan struct {
	id       shell.ScreenID
	from, to int
}

func (c *console) tooSmall() bool { return c.width < minWidth || c.height < minHeight }

// View implements tea.Model.
func (c *console) View() tea.View {
	view := tea.NewView(strings.Join(c.frame(), "\n"))
	view.AltScreen = true
	view.MouseMode = tea.MouseModeCellMotion
	view.WindowTitle = "vane"
	return view
}

// frame is exactly the size of the terminal.
func (c *console) frame() []string {
	sh := c.sh
	if c.tooSmall() {
		return kit.Centre([]string{
			sh.Strong("More room, please"),
			sh.Dim(fmt.Sprintf("%d×%d needed, %d×%d here", minWidth, minHeight, c.width, c.height)),
		}, c.width, c.height)
	}
	body := kit.Block(c.screen().View(), sh.Width, sh.Height)
	if n := len(sh.Dialogs); n > 0 {
		body = kit.Block(sh.Overlay(body, sh.Dialogs[n-1].View(), sh.Width), sh.Width, sh.Height)
	}
	above := kit.Block([]string{c.topLine(), c.tabLine()}, sh.Width, bodyTop)
	below := kit.Block(kit.Indent([]string{c.statusLine(), c.keyLine()}), sh.Width, chromeHeight-bodyTop)
	return slices.Concat(above, body, below)
}

func (c *console) topLine() string {
	sh := c.sh
	modes := c.waitingBadge()
	if c.server.url != "" {
		modes += sh.GoodBadge(" "+strings.TrimPrefix(c.server.url, "http://")+" ") + " "
	}
	if c.demo != nil {
		modes += c.demoBadge() + " "
	}
	if c.operator != nil {
		modes += kit.Clip(sh.Strong(c.operator.Name), sh.Width/5) + sh.Faint(" · ") + sh.Text(string(c.operator.Role)) + " "
	}
	if sh.Authority.ReadOnly() {
		modes += sh.WarnBadge(" READ-ONLY ") + " "
	}
	if sh.Wide() {
		modes += " " + sh.Dim(sh.Now().UTC().Format("15:04:05 UTC")) + " "
	}
	facts := []string{kit.Clip(sh.Dim(sh.Authority.TrustDomain()), sh.Width/4)}
	if sh.Company != nil {
		facts = slices.Insert(facts, 0, kit.Clip(sh.Strong(sh.Company.ID), sh.Width/4))
	}
	if c.pulse.kid != "" && (sh.Wide() || (c.pulse.waiting.count == 0 && c.operator == nil)) {
		facts = append(facts, sh.Dim("kid ")+sh.Signature(c.pulse.kid))
	}
	return kit.Fit(sh.Badge(" vane ")+" "+strings.Join(facts, sh.Faint(" · ")), sh.Width-kit.Width(modes)) + modes
}

func (c *console) tabLine() string {
	sh := c.sh
	c.tabAt = nil
	if sh.Company == nil {
		return ""
	}
	// Every name stays whole at 80 columns, where only the tab on show has a space after its number.
	var line, gap, padding string
	if sh.Width >= 84 {
		gap = " "
	}
	if sh.Width >= 93 {
		padding = " "
	}
	for _, t := range tabs {
		number := strconv.Itoa(int(t.id))
		name := t.name
		if sh.Width < 76 {
			name = name[:min(3, len(name))]
		}
		label := " " + sh.Key(number) + gap + sh.Dim(name) + padding
		if t.id == c.here().id {
			label = sh.Accent("▌") + sh.Title(number+" "+t.name) + padding
			label = sh.Highlight(label, kit.Width(label))
		}
		c.tabAt = append(c.tabAt, tabSpan{t.id, kit.Width(line), kit.Width(line + label)})
		line += label
		if sh.Wide() {
			line += " "
		}
	}
	return line
}

func (c *console) statusLine() string {
	sh := c.sh
	switch status := sh.Status(); {
	case sh.Prompt != nil:
		return sh.Prompt.View()[0]
	case status != "":
		return status
	case sh.Job != nil:
		done, total := sh.Job.Progress()
		if total == 0 {
			return sh.Text(sh.Job.Title) + "  " + sh.Dim(text.Number(done))
		}
		return sh.Text(sh.Job.Title) + "  " + sh.Bar(float64(done)/float64(max(1, total)), sh.Width/4, sh.Accent) + "  " +
			sh.Dim(text.Number(done)+" of "+text.Number(total))
	case c.pulse.err != nil:
		return sh.Bad("✗ What is shown may be stale: " + c.pulse.err.Error())
	case len(sh.Dialogs) > 0:
		return ""
	case c.touring && c.here().name != "":
		return sh.Badge(" TOUR ") + " " + sh.Text(c.tourLine())
	case len(c.trail) > 1:
		return c.breadcrumbs()
	case c.touring:
		return kit.Spread(sh.Badge(" TOUR ")+" "+sh.Text(c.tourLine()), sh.Hint("esc", "ends it"), sh.Width-2)
	}
	return ""
}

func (c *console) breadcrumbs() string {
	sh := c.sh
	var names []string
	for _, stop := range c.trail[max(0, len(c.trail)-4):] {
		if stop.id != 0 {
			names = append(names, sh.Dim(cmp.Or(stop.name, tabs[tabIndex(stop.id)].name)))
		}
	}
	return sh.Hint("esc", "back") + "  " + strings.Join(names, sh.Faint(" › "))
}

func (c *console) keyLine() string {
	sh := c.sh
	if c.dialog() != nil {
		return sh.Hints(c.actions(), sh.Width-2)
	}
	always := sh.Hint("?", "help")
	if sh.Wide() || sh.Company == nil {
		always = sh.Hint(":", "commands") + "  " + always + "  " + sh.Hint("q", "quit")
	}
	return kit.Spread(sh.Hints(c.actions(), sh.Width-4-kit.Width(always)), always, sh.Width-2)
}

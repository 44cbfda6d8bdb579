package ui

import (
	"fmt"
	"slices"
	"strconv"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ui/internal/kit"
)

// openHelp lists the keys of this screen and of the frame, from the same actions that the keys run.
func (c *console) openHelp() tea.Cmd {
	var own, moving, everywhere []kit.Action
	for _, action := range c.screen().Actions() {
		_, shadowed := kit.Find(slices.Concat(own, moving), action.KeyName(1))
		if len(action.Keys) == 0 || shadowed {
			continue
		}
		if action.Movement {
			moving = append(moving, action)
		} else {
			own = append(own, action)
		}
	}
	for _, action := range c.frameActions() {
		if _, err := strconv.Atoi(action.KeyName(1)); err != nil {
			everywhere = append(everywhere, action)
		} else if len(everywhere) == 0 || everywhere[len(everywhere)-1].Title != "Go to a screen" {
			everywhere = append(everywhere, kit.Act(fmt.Sprintf("1–%d", len(tabs)), "", "Go to a screen", nil))
		}
	}
	c.sh.Show(c.sh.NewPager("Keys", func(d *kit.Doc) {
		for i, actions := range [][]kit.Action{own, everywhere, moving} {
			d.Heading([]string{"On this screen", "Everywhere", "Moving"}[i])
			for _, action := range actions {
				does := d.Text(action.Title)
				if action.Blocked != "" {
					does = d.Dim(action.Title + " (" + action.Blocked + ")")
				}
				d.Hang(kit.Fit(d.Key(action.KeyName(2)), 14), does)
			}
		}
		d.Gap()
		d.Para(d.Dim("Pasting a token on any screen verifies it. The wheel and clicks work too; hold shift to select text."))
	}))
	return nil
}

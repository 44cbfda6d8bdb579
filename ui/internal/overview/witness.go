package overview

import (
	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

var toWitnesses = shell.Link{Screen: shell.CA, Section: shell.WitnessesSection}

// alarms has a line for each witness that has seen a longer or a different log. It opens what to do.
func (s *screen) alarms() (items []item) {
	sh := s.sh
	for _, w := range s.summary.Witnesses {
		if w.Alarm == nil {
			continue
		}
		items = append(items, item{
			id:    "alarm " + w.Name,
			text:  sh.Bad("✗ ALARM: " + w.Alarm.String()),
			aside: "what to do",
			open:  kit.Just(func() { s.showAlarm(w) }),
		})
	}
	return items
}

func (s *screen) showAlarm(w ca.Witness) {
	sh := s.sh
	pager := sh.NewPager("Alarm from the witness "+text.Clip(w.Name), func(d *kit.Doc) {
		d.Time("raised", w.Alarm.At.Time)
		d.Gap()
		draw.Alarm(d, *w.Alarm)
	})
	pager.Extra = []kit.Action{kit.Act("enter", "go to the witnesses", "", func() tea.Cmd {
		sh.Close(pager)
		return sh.Follow(toWitnesses)
	})}
	sh.Show(pager)
}

func (s *screen) lateWitnesses() (items []item) {
	sh := s.sh
	for _, w := range s.summary.Witnesses {
		if !w.Late {
			continue
		}
		line := sh.Warn("◐ ") + sh.Text("The witness "+w.Name+" is behind")
		if w.LastError != "" {
			line += sh.Dim(": " + w.LastError)
		}
		items = append(items, s.leading("witness "+w.Name, line, text.Count(w.Behind, "record"), toWitnesses))
	}
	return items
}

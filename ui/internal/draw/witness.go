package draw

import (
	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
)

// WitnessState gives a witness's state as a symbol and a word.
func WitnessState(on kit.Themed, w ca.Witness) string {
	t := on.Inks()
	switch w.State {
	case ca.WitnessAlarmed:
		return t.Bad("✗ alarm")
	case ca.WitnessUpToDate:
		return t.Good("● up to date")
	default:
		return t.Warn("◐ behind")
	}
}

// Alarm adds what a witness's alarm means, and what to do about it.
func Alarm(d *kit.Doc, alarm ca.WitnessAlarm) {
	d.Hang(d.Bad("✗ "), d.Bad(alarm.String()))
	d.Gap()
	d.Para("The home was restored from a backup, a second copy of it is running, or someone rewrote it. " +
		"Records may be lost, and anything revoked in those records works again.")
	d.Heading("What to do")
	d.Hang(d.Accent("→ "), "If the newer database still exists, put it back.")
	d.Hang(d.Accent("→ "), "If the restore was deliberate, repeat the lost revocations. Then reset: "+
		d.Key("R")+" under Witnesses, on the CA screen.")
	d.Hang(d.Accent("→ "), "Otherwise keep the home as it is, and find out who changed it. "+
		d.Dim("vane witness list --json")+" has the evidence.")
}

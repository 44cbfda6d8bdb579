// Package authority is the CA screen: signing keys, and all else that belongs to the company as a whole.
package authority

import (
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	screen := &kit.Sections{Stage: sh.Stage, Share: 4}
	screen.Lists = []kit.Section{
		newKeys(sh, link),
		newAPIKeys(sh),
		newCompanies(sh),
		newWebhooks(sh),
		newWitnesses(sh),
		newPartners(sh),
		newOperators(sh),
	}
	screen.Focus(link.Section)
	return screen
}

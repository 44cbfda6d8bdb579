// Package authority is the CA screen: signing keys, and all else that belongs to the company as a whole.
package authority

import (
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// New returns the screen.
func New(sh *shell.Shell, link shell.Link) kit.Screen {
	screen := &kit.Sections{Stage: sh.Stage}
	screen.Lists = []kit.Section{
		shell.KeysSection:      newKeys(sh, link),
		shell.APIKeysSection:   newAPIKeys(sh),
		shell.CompaniesSection: newCompanies(sh),
		shell.WebhooksSection:  newWebhooks(sh),
		shell.WitnessesSection: newWitnesses(sh),
		shell.PartnersSection:  newPartners(sh),
		shell.OperatorsSection: newOperators(sh),
	}
	screen.Focus(link.Section)
	return screen
}

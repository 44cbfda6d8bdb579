// Package authority is the CA screen: signing keys, API keys and companies.
package authority

import "vane.local/console/ui/internal/kit"

// New returns the screen.
func New(sh *kit.Shell, link kit.Link) kit.Screen {
	return &kit.Sections{Shell: sh, Share: 3, Lists: []kit.Section{newKeys(sh, link), newAPIKeys(sh), newCompanies(sh)}}
}

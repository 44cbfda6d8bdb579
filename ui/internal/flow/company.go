package flow

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// CreateCompanyAction opens the form for a new company, and then shows that company.
func CreateCompanyAction(sh *shell.Shell, keys, label string) kit.Action {
	create := sh.Changing(kit.Act(keys, label, "Create a company", func() tea.Cmd {
		id := &kit.Field{
			Name:  "companyId",
			Label: "ID",
			Help:  "Letters, digits and . _ - such as acme. It becomes part of every SPIFFE ID.",
		}
		profile := &kit.Field{
			Name: "profile", Label: "profile", Extra: true, Help: "Which claim names its tokens use. vane verifies both kinds.",
			Choices: []kit.Choice{
				{Value: string(verify.ProfileCounsel), Label: "counsel, as the protocol is written"},
				{Value: string(verify.ProfileVane), Label: "vane, for Vane's current verifiers"},
			},
		}
		form := &kit.Form{Title: "Create a company", Verb: "create", Fields: []*kit.Field{id, profile}}
		form.Submit = func() tea.Cmd {
			authority := sh.Authority
			id := id.Value()
			profile := verify.Profile(profile.Value())
			return shell.Save(sh, form, func(ctx context.Context, _ *ca.Company) (ca.NewCompany, error) {
				return authority.CreateCompany(ctx, id, profile)
			},
				func(created ca.NewCompany) tea.Cmd {
					switched := sh.SwitchTo(created.Company)
					ShowAPIKey(sh, "Created "+created.ID, created.ID, created.APIKey)
					return switched
				})
		}
		return sh.OpenForm(form)
	}))
	return sh.Local(create).Global()
}

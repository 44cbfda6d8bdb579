package authority

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

type companies struct {
	*kit.Browser[*ca.Company, struct{}]
	sh *shell.Shell
}

func newCompanies(sh *shell.Shell) kit.Section {
	c := &companies{sh: sh}
	authority := sh.Authority
	c.Browser = shell.List[*ca.Company, struct{}]{
		Table: kit.Table[*ca.Company]{
			Title: "Companies", Cells: c.cells,
			Columns: []kit.Column{
				{Width: 9},
				{Title: "COMPANY", Width: 16, Grow: 1},
				{Title: "PROFILE", Width: 8},
				{Title: "CREATED", Width: 8, Right: true},
			},
		},
		Fetch: func(ctx context.Context, _ *ca.Company, p ca.Page) ([]*ca.Company, error) {
			return authority.Companies(ctx, p)
		},
		Describe: describeCompany,
		Enter: func(company *ca.Company) kit.Action {
			return kit.Act("enter", "switch", "Switch to the company", func() tea.Cmd { return sh.SwitchTo(company) }).
				Unless(company.ID == sh.Company.ID, "this company is the one shown")
		},
	}.Browse(sh, shell.Link{Select: sh.Company.ID})
	return c
}

func (c *companies) cells(company *ca.Company) []string {
	sh, shown := c.sh, ""
	if company.ID == sh.Company.ID {
		shown = sh.Accent("● shown")
	}
	return []string{
		shown,
		sh.Text(company.ID),
		sh.Text(string(company.Profile)),
		sh.Dim(text.Relative(company.RegisteredAt.Time, sh.Now())),
	}
}

func describeCompany(d *kit.Doc, company *ca.Company, _ struct{}) string {
	outermost := "the first actor, the reverse of RFC 8693"
	if company.Profile == verify.ProfileVane {
		outermost = "the current actor, as in RFC 8693"
	}
	d.Bytes([]byte(company.SpiffeID), d.Accent)
	d.Gap()
	d.Time("created", company.RegisteredAt.Time)
	d.Field("profile", d.Text(string(company.Profile)))
	d.Field("audience", d.Text(company.Profile.PassportAudience()))
	d.Field("outer act", outermost)
	d.Gap()
	d.Para(d.Dim("Each company has its own keys, agents and log. Companies share none of them."))
	return company.ID
}

// Actions implements kit.Screen.
func (c *companies) Actions() []kit.Action {
	sh := c.sh
	svid := sh.Changing(kit.Act("s", "SVID", "Get an SVID for "+sh.Company.ID, func() tea.Cmd { return flow.IssueSVID(sh, "") })).
		Global()
	return slices.Concat([]kit.Action{flow.CreateCompanyAction(sh, "n", "new")}, c.Browser.Actions(), []kit.Action{svid})
}

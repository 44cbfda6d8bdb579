package authority

import (
	"cmp"
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

type apiKeys struct {
	*kit.Browser[ca.APIKey, struct{}]
	sh *shell.Shell
}

func newAPIKeys(sh *shell.Shell) kit.Section {
	a := &apiKeys{sh: sh}
	a.Browser = shell.List[ca.APIKey, struct{}]{
		Table: kit.Table[ca.APIKey]{
			Title: "API keys",
			Columns: []kit.Column{
				{Title: "STATE", Width: 9},
				{Title: "ID", Width: 16},
				{Title: "ROLE", Width: 5},
				{Title: "LABEL", Width: 16, Grow: 1},
				{Title: "CREATED", Width: 8, Right: true},
			},
			Cells: func(key ca.APIKey) []string {
				return []string{
					activeUntil(a.sh, key.RevokedAt),
					sh.Text(key.ID),
					sh.Text(cmp.Or(key.Role, "full")),
					sh.Text(key.Label),
					sh.Dim(text.Relative(key.CreatedAt.Time, sh.Now())),
				}
			},
		},
		Fetch:    func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.APIKey, error) { return c.APIKeys(ctx, p) },
		Describe: a.describe,
	}.Browse(sh, shell.Link{})
	return a
}

// activeUntil draws the state of an API key or an operator.
func activeUntil(sh *shell.Shell, revokedAt ca.Time) string {
	if revokedAt.IsZero() {
		return sh.Good("● active")
	}
	return sh.Bad("✗ revoked")
}

func (a *apiKeys) describe(d *kit.Doc, key ca.APIKey, _ struct{}) string {
	d.Field("state", activeUntil(a.sh, key.RevokedAt))
	d.Field("label", d.Text(key.Label))
	d.Field("role", d.Text(cmp.Or(key.Role, "full")))
	d.Field("starts", d.Text("vane_"+key.ID+"_…"))
	d.Time("created", key.CreatedAt.Time)
	d.Time("revoked", key.RevokedAt.Time)
	d.Gap()
	d.Para(d.Dim("An API key lets a program act for this company. The key was shown once, and only its hash is stored."))
	return "API key " + key.ID
}

// Actions implements kit.Screen.
func (a *apiKeys) Actions() []kit.Action {
	sh := a.sh
	key, ok := a.Selected()
	cut := flow.Cut{
		Title: "Revoke API key " + key.ID, Verb: "revoke", Done: "Revoked API key " + key.ID,
		Effect: "Programs that use this key are refused from now on. Tokens issued with it stay valid.",
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			_, err := c.RevokeAPIKey(ctx, key.ID, reason)
			return nil, err
		},
	}
	return append([]kit.Action{
		sh.Changing(kit.Act("n", "new", "Create an API key", a.create)).Global(),
		sh.Withdrawing(kit.Act("x", "revoke", "Revoke the API key", func() tea.Cmd { return cut.Confirm(sh) })).
			Unless(!ok, "select an API key first").Unless(!key.RevokedAt.IsZero(), "it is already revoked"),
	}, a.Browser.Actions()...)
}

func (a *apiKeys) create() tea.Cmd {
	label := &kit.Field{
		Name:        "label",
		Label:       "label",
		Placeholder: "none",
		Help:        "What will use the key, so that you know what breaks if you revoke it.",
	}
	role := &kit.Field{Name: "role", Label: "it may", Extra: true, Choices: []kit.Choice{
		{Label: "do all that the API offers"},
		{Value: ca.GuardRole, Label: "only have a guard's calls decided and recorded"},
	}}
	form := &kit.Form{Title: "Create an API key", Verb: "create", Fields: []*kit.Field{label, role}}
	form.Submit = func() tea.Cmd {
		label := label.Value()
		role := role.Value()
		return shell.Save(a.sh, form,
			func(ctx context.Context, c *ca.Company) (ca.APIKey, error) {
				return c.CreateAPIKeyWithRole(ctx, label, role)
			},
			func(key ca.APIKey) tea.Cmd {
				flow.ShowAPIKey(a.sh, "API key created", a.sh.Company.ID, key.Secret)
				return a.Reveal(key.Cursor())
			})
	}
	return a.sh.OpenForm(form)
}

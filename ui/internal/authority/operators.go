package authority

import (
	"context"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

type operators struct {
	*kit.Browser[ca.Operator, struct{}]
	sh *shell.Shell
}

// powers is what each role may do.
var powers = map[ca.Role]string{
	ca.RoleViewer:   "can look, audit and verify",
	ca.RoleApprover: "can also approve, deny and revoke",
	ca.RoleAdmin:    "can do everything in the console",
}

func newOperators(sh *shell.Shell) kit.Section {
	s := &operators{sh: sh}
	s.Browser = shell.List[ca.Operator, struct{}]{
		Table: kit.Table[ca.Operator]{
			Title: "Operators",
			Cells: s.cells,
			Empty: func() (string, []string) {
				return "No operators yet", []string{sh.Dim("An operator is a named person who uses this console over SSH.")}
			},
			Columns: []kit.Column{
				{Title: "STATE", Width: 9},
				{Title: "NAME", Width: 16, Grow: 1},
				{Title: "ROLE", Width: 8},
				{Title: "ADDED", Width: 8, Right: true},
			},
		},
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Operator, error) {
			return c.Operators(ctx, p)
		},
		Describe: s.describe,
	}.Browse(sh, shell.Link{})
	return s
}

func (s *operators) cells(o ca.Operator) []string {
	sh := s.sh
	added := text.Relative(o.AddedAt.Time, sh.Now())
	return []string{activeUntil(s.sh, o.RevokedAt), sh.Text(o.Name), sh.Text(string(o.Role)), sh.Dim(added)}
}

func (s *operators) describe(d *kit.Doc, o ca.Operator, _ struct{}) string {
	d.Field("state", activeUntil(s.sh, o.RevokedAt))
	d.Field("role", d.Text(string(o.Role))+"  "+d.Dim(powers[o.Role]))
	d.Field("key", d.Text(o.KeyType))
	d.Time("added", o.AddedAt.Time)
	d.Time("revoked", o.RevokedAt.Time)
	d.Gap()
	d.Bytes([]byte(o.Fingerprint), d.Signature)
	d.Gap()
	d.Para(
		d.Dim("The operator connects to vane serve --ssh with this key. The log names them for each change that they make."),
	)
	return "Operator " + o.Name
}

// Actions implements kit.Screen.
func (s *operators) Actions() []kit.Action {
	sh := s.sh
	o, ok := s.Selected()
	revoke := sh.Changing(kit.Act("x", "revoke", "Revoke the operator", func() tea.Cmd { return s.revoke(o) })).
		Unless(!ok, "select an operator first").
		Unless(!o.RevokedAt.IsZero(), "they are already revoked")
	add := sh.Changing(kit.Act("n", "new", "Add an operator", s.add)).Global()
	return append([]kit.Action{add, revoke}, s.Browser.Actions()...)
}

func (s *operators) revoke(o ca.Operator) tea.Cmd {
	cut := flow.Cut{
		Title:  "Revoke operator " + o.Name,
		Verb:   "revoke",
		Done:   "Revoked operator " + o.Name,
		Effect: "Their consoles close, and their key is refused. The changes that they made are not undone.",
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			_, err := c.RevokeOperator(ctx, o.Name, reason)
			return nil, err
		},
	}
	if user := s.sh.Authority.Seat(); user != nil && user.Name == o.Name {
		cut.Warning = "This is you: this console closes too."
	}
	return cut.Confirm(s.sh)
}

func (s *operators) add() tea.Cmd {
	sh := s.sh
	name := &kit.Field{Name: "name", Label: "name", Help: "The log records their changes under this name."}
	key := &kit.Field{Name: "publicKey", Label: "SSH key", Help: "The line in their .pub file, or that file's path."}
	if sh.Remote {
		key.Help = "Paste the line in their .pub file."
	}
	role := &kit.Field{Name: "role", Label: "role", Help: "A viewer never sees a token or a call's arguments."}
	for _, r := range []ca.Role{ca.RoleViewer, ca.RoleApprover, ca.RoleAdmin} {
		role.Choices = append(role.Choices, kit.Choice{Value: string(r), Label: string(r) + ", who " + powers[r]})
	}
	form := &kit.Form{Title: "Add an operator", Verb: "add", Fields: []*kit.Field{name, key, role}}
	form.Submit = func() tea.Cmd {
		named := name.Value()
		typedKey := key.Value()
		chosen := ca.Role(role.Value())
		add := func(ctx context.Context, c *ca.Company) (ca.Operator, error) {
			publicKey, err := flow.ReadPublicKey(ctx, typedKey)
			if err != nil {
				return ca.Operator{}, err
			}
			return c.AddOperator(ctx, named, publicKey, chosen)
		}
		return shell.Save(sh, form, add, func(o ca.Operator) tea.Cmd {
			sh.Say("Added " + o.Name + " as " + string(o.Role))
			return s.Reveal(o.Cursor())
		})
	}
	return sh.OpenForm(form)
}

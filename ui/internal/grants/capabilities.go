package grants

import (
	"cmp"
	"context"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

type capabilities struct {
	*kit.Browser[ca.Capability, struct{}]
	sh *shell.Shell
}

func requires(c ca.Capability) string { return cmp.Or(strings.Join(c.Required, ", "), "nothing") }

func newCapabilities(sh *shell.Shell) kit.Section {
	c := &capabilities{sh: sh}
	c.Browser = shell.List[ca.Capability, struct{}]{
		Table: kit.Table[ca.Capability]{
			Title:   "Capabilities",
			Columns: []kit.Column{{Title: "CAPABILITY", Width: 16, Grow: 1}, {Title: "REQUIRES", Width: 20, Grow: 3}},
			Cells:   func(c ca.Capability) []string { return []string{sh.Text(c.Name), sh.Info(requires(c))} },
			Empty: func() (string, []string) {
				return "Capabilities are what grants allow. Press n to add one.", nil
			},
		},
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Capability, error) {
			return c.Capabilities(ctx, p)
		},
		Describe: func(d *kit.Doc, c ca.Capability, _ struct{}) string {
			d.Field("requires", d.Info(requires(c)))
			d.Time("added", c.CreatedAt.Time)
			d.Gap()
			d.Para(
				d.Dim("A call token is valid only for the capability that it names. Every call must have the required fields."),
			)
			return c.Name
		},
		Enter: func(c ca.Capability) kit.Action {
			return sh.Changing(kit.Act("enter", "grant it", "Grant the capability", func() tea.Cmd {
				return Offer(sh, Draft{Rule: ca.GrantRule{Tool: c.Name}})
			}))
		},
	}.Browse(sh, shell.Link{})
	return c
}

// Actions implements kit.Screen.
func (c *capabilities) Actions() []kit.Action {
	add := c.sh.Changing(kit.Act("n", "new", "Add a capability", c.add)).Global()
	return append([]kit.Action{add}, c.Browser.Actions()...)
}

func (c *capabilities) add() tea.Cmd {
	name := &kit.Field{
		Name:  "capability",
		Label: "name",
		Help:  "Such as send-mail. If the name exists, its required fields are replaced.",
	}
	required := &kit.Field{
		Name:        "required",
		Label:       "requires",
		Placeholder: "nothing",
		Help:        "Fields that every call must have, separated by spaces.",
	}
	form := &kit.Form{Title: "Add a capability", Verb: "add", Fields: []*kit.Field{name, required}}
	form.Submit = func() tea.Cmd {
		name := name.Value()
		required := flow.Words(required.Value())
		return shell.Save(c.sh, form, func(ctx context.Context, c *ca.Company) (ca.Capability, error) {
			return c.AddCapability(ctx, name, required)
		},
			func(added ca.Capability) tea.Cmd {
				c.sh.Say(added.Name + " requires " + requires(added))
				return c.Reveal(added.Name)
			})
	}
	return c.sh.OpenForm(form)
}

package grants

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

type hosts struct {
	*kit.Browser[ca.Host, struct{}]
	sh *shell.Shell
}

func newHosts(sh *shell.Shell) kit.Section {
	h := &hosts{sh: sh}
	h.Browser = shell.List[ca.Host, struct{}]{
		Table: kit.Table[ca.Host]{
			Title: "Hosts",
			Columns: []kit.Column{
				{Title: "HOST", Width: 16, Grow: 1},
				{Title: "THUMBPRINT", Width: 12, Grow: 3},
				{Title: "AGENTS", Width: 6, Right: true},
			},
			Cells: func(h ca.Host) []string {
				return []string{sh.Text(h.Name), sh.Dim(h.Thumbprint), text.Number(h.Agents)}
			},
			Empty: func() (string, []string) {
				return "Agents make calls from hosts. Press n to add one.", nil
			},
		},
		Fetch: func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Host, error) { return c.Hosts(ctx, p) },
		Describe: func(d *kit.Doc, h ca.Host, _ struct{}) string {
			d.Exact("thumbprint", d.Signature(h.Thumbprint))
			if h.KeyHeld {
				d.Field("key", "generated, and stored encrypted")
			} else {
				d.Field("key", "registered by its public key")
			}
			d.Field("runs", text.Count(h.Agents, "agent"))
			d.Time("added", h.CreatedAt.Time)
			d.Gap()
			d.Para(d.Dim(
				"A call token must name its agent's host by this thumbprint. To assign an agent to this host, " +
					"press e on the Agents screen."))
			return h.Name
		},
	}.Browse(sh, shell.Link{})
	return h
}

// Actions implements kit.Screen.
func (h *hosts) Actions() []kit.Action {
	host, ok := h.Selected()
	return slices.Concat(
		[]kit.Action{h.sh.Changing(kit.Act("n", "new", "Add a host", h.add)).Global()},
		h.Browser.Actions(),
		flow.Needing(
			ok,
			"select a host first",
			flow.CopyActions(h.sh, "thumbprint", host.Name+"-thumbprint.txt", flow.Text(host.Thumbprint))...),
	)
}

func (h *hosts) add() tea.Cmd {
	name := &kit.Field{Name: "name", Label: "name", Help: "Letters, digits and . _ - such as build-1."}
	key := flow.PublicKeyField("generated, and stored encrypted")
	form := &kit.Form{Title: "Add a host", Verb: "add", Fields: []*kit.Field{name, key}}
	form.Submit = func() tea.Cmd {
		name := name.Value()
		typedKey := key.Value()
		var skipped string
		return shell.Save(h.sh, form, func(ctx context.Context, c *ca.Company) (ca.Host, error) {
			key, err := flow.ReadPublicKey(ctx, typedKey)
			if err != nil {
				return ca.Host{}, err
			}
			skipped = flow.SkippedKeys(key)
			return c.AddHost(ctx, name, key)
		}, func(host ca.Host) tea.Cmd {
			h.sh.Say("Added host " + host.Name + skipped)
			return h.Reveal(host.Name)
		})
	}
	return h.sh.OpenForm(form)
}

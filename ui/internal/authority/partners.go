package authority

import (
	"context"
	"slices"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/draw"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

type partners struct {
	*kit.Browser[ca.Partner, struct{}]
	sh *shell.Shell
}

func newPartners(sh *shell.Shell) kit.Section {
	s := &partners{sh: sh}
	s.Browser = shell.List[ca.Partner, struct{}]{
		Table: kit.Table[ca.Partner]{
			Title: "Partners", Cells: s.cells, Empty: s.empty,
			Columns: []kit.Column{
				{Title: "STATE", Width: 9},
				{Title: "COMPANY", Width: 16},
				{Title: "UP TO", Width: 16, Grow: 1},
				{Title: "ADDED", Width: 8, Right: true},
			},
		},
		Fetch:    func(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.Partner, error) { return c.Partners(ctx, p) },
		Describe: s.describe,
	}.Browse(sh, shell.Link{})
	return s
}

func (s *partners) empty() (string, []string) {
	return "No partners yet", []string{
		s.sh.Dim("A partner is another company whose agents may call the tools behind your guards."),
		s.sh.Hint("n", "adds one") + "   " + s.sh.Hint("y", "copies your key for a partner to add"),
	}
}

func (s *partners) state(p ca.Partner) string {
	if p.Altered {
		return s.sh.Bad("✗ altered")
	}
	return s.sh.Good("● trusted")
}

func (s *partners) cells(p ca.Partner) []string {
	sh := s.sh
	return []string{s.state(p), sh.Text(p.Org), draw.Scopes(sh, p.Scopes), sh.Dim(text.Relative(p.AddedAt.Time, sh.Now()))}
}

func (s *partners) describe(d *kit.Doc, p ca.Partner, _ struct{}) string {
	d.Field("state", s.state(p))
	d.Field("up to", draw.Scopes(d, p.Scopes))
	d.Time("added", p.AddedAt.Time)
	if p.Altered {
		d.Hang(
			d.Bad("✗ "),
			d.Bad("This partner's entry was altered after it was added, so its tokens are refused. Audit the log."),
		)
	}
	for _, key := range p.Set {
		d.Heading("Fingerprint (SHA-256) of key " + key.ID())
		d.Bytes([]byte(key.Fingerprint()), d.Signature)
	}
	d.Gap()
	d.Para(
		d.Dim("Its agents' calls are recorded as NAME@" + p.Org + ". Your guards cannot see the partner's revocations."),
	)
	return "Partner " + p.Org
}

// Actions implements kit.Screen.
func (s *partners) Actions() []kit.Action {
	sh := s.sh
	p, ok := s.Selected()
	cut := flow.Cut{
		Title: "Remove the partner " + p.Org, Verb: "remove", Done: "Removed the partner " + p.Org,
		Effect: "Its agents' calls are refused from now on, and calls in progress are cut off.",
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			return nil, c.RemovePartner(ctx, p.Org, reason)
		},
	}
	remove := kit.Act("x", "remove", "Remove the partner", func() tea.Cmd { return cut.Confirm(sh) })
	what := "public key of " + sh.Company.ID
	copying := flow.CopyAction(sh, what, ownKey)
	copying.Label = "copy our key"
	return slices.Concat([]kit.Action{
		sh.Changing(kit.Act("n", "new", "Add a partner", s.add)).Global(),
		sh.Withdrawing(remove).Unless(!ok, "select a partner first"),
		copying,
		flow.WriteAction(sh, what, sh.Company.ID+".pem", ownKey),
	}, s.Browser.Actions())
}

func ownKey(ctx context.Context, c *ca.Company) (string, error) {
	keys, err := c.PublicKeys(ctx, false)
	return keys.PEM, err
}

func (s *partners) add() tea.Cmd {
	sh := s.sh
	org := &kit.Field{
		Name:  "org",
		Label: "company",
		Help:  "The partner's company ID, exactly as it is in the partner's own home.",
	}
	key := flow.PublicKeyField("")
	key.Name = "key"
	scopes := &kit.Field{
		Name:  "scopes",
		Label: "scopes",
		Help:  "The widest scopes that its agents may use, such as tool:search.",
	}
	form := &kit.Form{Title: "Add a partner", Verb: "add", Fields: []*kit.Field{org, key, scopes}}
	form.Intro = func(d *kit.Doc) {
		d.Para("Whoever holds the private key can call your guarded tools, within these scopes. Get the public " +
			"key from someone you trust at that company.")
	}
	form.Submit = func() tea.Cmd {
		name := org.Value()
		typed := key.Value()
		maxScopes := flow.ScopesOf(scopes.Value())
		var skipped string
		save := func(ctx context.Context, c *ca.Company) (ca.Partner, error) {
			content, err := flow.ReadPublicKey(ctx, typed)
			if err != nil {
				return ca.Partner{}, err
			}
			keys, err := verify.ParseKeys(content)
			if err != nil {
				return ca.Partner{}, err
			}
			skipped = flow.SkippedKeys(content)
			return c.AddPartner(ctx, name, keys, maxScopes)
		}
		return shell.Save(sh, form, save, func(added ca.Partner) tea.Cmd {
			sh.Say("Added the partner " + added.Org + " with " + text.Count(len(added.Keys), "key") + skipped)
			return s.Reveal(added.Cursor())
		})
	}
	return sh.OpenForm(form)
}

package authority

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

type keys struct {
	*kit.Browser[ca.SigningKey, struct{}]
	sh *shell.Shell
}

func newKeys(sh *shell.Shell, link shell.Link) kit.Section {
	k := &keys{sh: sh}
	k.Browser = shell.List[ca.SigningKey, struct{}]{
		Table: kit.Table[ca.SigningKey]{
			Title: "Signing keys", Cells: k.cells,
			Columns: []kit.Column{
				{Title: "STATE", Width: 9},
				{Title: "KID", Width: 16},
				{Title: "VERIFIES TOKENS", Width: 16, Grow: 1},
				{Title: "CREATED", Width: 8, Right: true},
			},
		},
		Timed: true, Fetch: fetchKeys, Describe: k.describe,
	}.Browse(sh, link)
	return k
}

// fetchKeys pages in memory, since the authority holds all of a company's keys to verify its log.
func fetchKeys(ctx context.Context, c *ca.Company, p ca.Page) ([]ca.SigningKey, error) {
	all, err := c.Keys(ctx)
	at := slices.IndexFunc(all, func(k ca.SigningKey) bool { return k.ID == p.From })
	switch {
	case !p.Backward:
		all = all[max(0, at):]
	case at >= 0:
		all = all[:at]
	}
	return slices.DeleteFunc(all, func(k ca.SigningKey) bool {
		return slices.ContainsFunc(strings.Fields(strings.ToLower(p.Filter)), func(word string) bool {
			return !strings.Contains(k.Fingerprint+" "+string(k.State), word)
		})
	}), err
}

func (k *keys) state(key ca.SigningKey) (state, verifies string) {
	sh := k.sh
	switch key.State {
	case ca.KeyActive:
		return sh.Good("● active"), "yes, and signs"
	case ca.KeyInGrace:
		return sh.Warn("◐ grace"), "for " + text.Span(key.GraceUntil.Sub(sh.Now())) + " more"
	case ca.KeyRetired:
		return sh.Dim("○ retired"), sh.Dim("no, since " + text.Relative(key.GraceUntil.Time, sh.Now()))
	default:
		return sh.Bad("✗ revoked"), sh.Dim("no, since " + text.Relative(key.RevokedAt.Time, sh.Now()))
	}
}

func (k *keys) cells(key ca.SigningKey) []string {
	state, verifies := k.state(key)
	return []string{state, k.sh.Text(key.ID), verifies, k.sh.Dim(text.Relative(key.CreatedAt.Time, k.sh.Now()))}
}

func (k *keys) describe(d *kit.Doc, key ca.SigningKey, _ struct{}) string {
	state, verifies := k.state(key)
	d.Field("state", state)
	d.Field("tokens", verifies)
	d.Field("records", "verifies the records that it signed, for ever")
	d.Time("created", key.CreatedAt.Time)
	d.Time("grace ends", key.GraceUntil.Time)
	d.Time("revoked", key.RevokedAt.Time)
	d.Heading("Fingerprint (SHA-256)")
	d.Bytes([]byte(key.Fingerprint), d.Signature)
	d.Heading("Public key")
	for line := range strings.Lines(key.Key.PEM()) {
		d.Bytes([]byte(strings.TrimSpace(line)), d.Text)
	}
	d.Gap()
	jwk, _ := json.Marshal(key.Key.JWK()) // plain strings
	d.JSON(jwk)
	d.Gap()
	d.Para(d.Dim("The private key is encrypted with the home's master key, and is never shown."))
	return "Ed25519 key " + key.ID
}

// Actions implements kit.Screen.
func (k *keys) Actions() []kit.Action {
	sh := k.sh
	key, ok := k.Selected()
	own := []kit.Action{
		sh.Changing(kit.Act("n r", "rotate", "Rotate the signing key", k.rotate)).Global(),
		sh.Changing(kit.Act("x", "revoke", "Revoke the signing key", func() tea.Cmd { return k.revoke(key) })).
			Unless(!ok, "select a key first").Unless(key.State == ca.KeyRevoked, "it is already revoked"),
		kit.Act("E", "export", "Export the public keys as PEM or JWKS", k.export).Global(),
	}
	copying := flow.CopyActions(sh, "public key", sh.Company.ID+"-"+key.ID+".pem", flow.Text(verify.KeySet{key.Key}.PEM()))
	return slices.Concat(own, k.Browser.Actions(), flow.Needing(ok, "select a key first", copying...))
}

func (k *keys) rotate() tea.Cmd {
	grace := flow.DurationField(
		"grace",
		"grace",
		"24h",
		"How long the old key still verifies tokens. With 0, they stop working now.",
	)
	form := &kit.Form{
		Title:  "Rotate the signing key",
		Verb:   "rotate",
		Fields: []*kit.Field{grace.Field},
		Intro: func(d *kit.Doc) {
			d.Para(
				"A new key signs from now on. Verifiers that pin the old key need the new one before they can accept new tokens.",
			)
		},
	}
	form.Submit = func() tea.Cmd {
		grace := grace.Duration()
		return shell.Save(k.sh, form,
			func(ctx context.Context, c *ca.Company) (ca.KeyRotation, error) { return c.RotateKey(ctx, grace) },
			func(r ca.KeyRotation) tea.Cmd {
				k.sh.Say("Key " + r.KeyID + " now signs")
				return tea.Batch(k.sh.Reload(), k.Reveal(r.KeyID)) // the top line has the key too
			})
	}
	return k.sh.OpenForm(form)
}

func (k *keys) revoke(key ca.SigningKey) tea.Cmd {
	effect := "Every token that this key signed stops working at once. The log records that it signed still verify."
	if key.State == ca.KeyActive {
		effect += " A new key is made first."
	}
	return flow.Cut{
		Title: "Revoke key " + key.ID, Verb: "revoke", Effect: effect, Done: "Revoked key " + key.ID,
		Fallout: func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) { return c.KeyFallout(ctx, key.ID) },
		Apply: func(ctx context.Context, c *ca.Company, reason string) ([]ca.Credential, error) {
			revocation, err := c.RevokeKey(ctx, key.ID, reason)
			return revocation.Cascade, err
		},
	}.Confirm(k.sh)
}

func (k *keys) export() tea.Cmd {
	sh := k.sh
	option := func(title, purpose string, all, jwks bool) kit.Item {
		return kit.Pick(title, purpose, func() tea.Cmd {
			return shell.HoldingKeysOrFail(sh,
				func(ctx context.Context, c *ca.Company) (ca.PublicKeys, error) { return c.PublicKeys(ctx, all) },
				func(keys ca.PublicKeys) tea.Cmd {
					content := keys.Set.PEM()
					file := keys.CompanyID + "-keys.pem"
					if jwks {
						encoded, _ := json.Marshal(keys.Set.JWKS(), jsontext.WithIndent("  ")) // plain strings
						content = string(encoded)
						file = keys.CompanyID + "-jwks.json"
					}
					pager := sh.NewPager(title, func(d *kit.Doc) {
						for line := range strings.Lines(content) {
							d.Bytes([]byte(strings.TrimSuffix(line, "\n")), d.Text)
						}
					})
					pager.Extra = flow.CopyActions(sh, "public keys", file, flow.Text(content))
					sh.Show(pager)
					return nil
				})
		})
	}
	sh.Show(sh.NewPicker("Export public keys", []kit.Item{
		option("PEM of the current keys", "to verify tokens", false, false),
		option("JWKS of the current keys", "to verify tokens", false, true),
		option("PEM of every key", "to audit the log", true, false),
		option("JWKS of every key", "to audit the log", true, true),
	}))
	return nil
}

package verifier

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// questions is the actions that change what is asked of the token.
func (s *Screen) questions() []kit.Action {
	shared := []kit.Action{
		kit.Act("T", "time", "Change the time to verify at", s.askTime),
		kit.Act("c", "CA key", "Change the trusted key or company", s.askKey),
	}
	if s.current != nil && s.current.isCall() {
		return append(s.callActions(), shared...)
	}
	if o := s.outcome(); o != nil && o.Kind == verify.KindCrossOrg {
		shared = append(shared, kit.Act("O", "org", "Change the company that the token must be for", s.askOrg))
	}
	return slices.Concat([]kit.Action{kit.Act("t", "tool", "Change the tool to check for", s.askTool)}, shared,
		[]kit.Action{kit.Act("b", "bindings", "Change the nonce, recipient, request hash and leeway", s.askBindings)})
}

func (s *Screen) rerun() tea.Cmd { return s.run(shell.HoldingKeys, false) }

func (s *Screen) askTool() tea.Cmd {
	t := s.current
	s.sh.Ask(&kit.Prompt{
		Label: "tool",
		Help:  "such as web-search; empty checks none",
		Change: func(tool string, _ bool) (tea.Cmd, error) {
			t.options.Tool = strings.TrimSpace(tool)
			return s.rerun(), nil
		},
	}, t.options.Tool)
	return nil
}

func (s *Screen) askOrg() tea.Cmd {
	expected := &s.current.options.CrossOrg.Org
	change := func(org string, _ bool) (tea.Cmd, error) {
		*expected = strings.TrimSpace(org)
		return s.rerun(), nil
	}
	s.sh.Ask(&kit.Prompt{Label: "org", Help: "the verifier's own name; empty is this company", Change: change}, *expected)
	return nil
}

func (s *Screen) askTime() tea.Cmd {
	t := s.current
	s.sh.Ask(&kit.Prompt{
		Label: "time",
		Help:  "+2h, -30m, a UTC time or Unix seconds; empty is now",
		Change: func(at string, _ bool) (tea.Cmd, error) {
			at = strings.TrimSpace(at)
			if at != "" {
				if _, err := text.ParseTime(at, s.sh.Now()); err != nil {
					return nil, err
				}
			}
			t.at = at
			return s.rerun(), nil
		},
	}, t.at)
	return nil
}

func (s *Screen) askBindings() tea.Cmd {
	o := &s.current.options
	expect := func(label, value string) *kit.Field {
		return &kit.Field{Name: label, Label: label, Default: value, Placeholder: "expect none"}
	}
	nonce := expect("nonce", o.Nonce)
	audience := expect("recipient", o.Audience)
	requestHash := expect("request hash", o.RequestHash)
	leeway := flow.DurationField("leeway", "leeway", o.Leeway.String(), "How much clock skew to forgive.")
	form := &kit.Form{
		Title:  "What this verifier expects",
		Verb:   "verify",
		Fields: []*kit.Field{nonce, audience, requestHash, leeway.Field},
	}
	form.Submit = func() tea.Cmd {
		o.Nonce = nonce.Value()
		o.Audience = audience.Value()
		o.RequestHash = requestHash.Value()
		o.Leeway = max(0, leeway.Duration())
		s.sh.Close(form)
		return s.rerun()
	}
	return s.sh.OpenForm(form)
}

func (s *Screen) trust(company *ca.Company, keys verify.KeySet) tea.Cmd {
	s.current.company = company
	s.current.options.Keys = keys
	s.current.options.CrossOrg.Partner = nil // a sample's, which would stand in for the keys
	return s.run(shell.HoldingKeys, true)
}

func (s *Screen) askKey() tea.Cmd {
	sh := s.sh
	authority := sh.Authority
	signer := s.outcome().signer
	return shell.HoldingKeysOrFail(sh, func(ctx context.Context, _ *ca.Company) ([]*ca.Company, error) {
		return authority.Companies(ctx, ca.Page{})
	},
		func(companies []*ca.Company) tea.Cmd {
			var items []kit.Item
			for _, company := range companies {
				item := kit.Pick(company.ID, "its keys and revocations", func() tea.Cmd { return s.trust(company, nil) })
				if signer != nil && signer.ID == company.ID {
					item.Aside = "it signed this token"
					items = slices.Insert(items, 0, item)
				} else {
					items = append(items, item)
				}
			}
			sh.Show(sh.NewPicker("Trust", append(items, kit.Pick("A public key…", "pasted, or from a file", s.askPublicKey))))
			return nil
		})
}

func (s *Screen) askPublicKey() tea.Cmd {
	field := &kit.Field{
		Name:   "key",
		Label:  "key or file",
		Secret: true,
		Help:   "PEM, base64, a JWK, a JWKS or an ssh-ed25519 line. Revocation will not be checked.",
	}
	form := &kit.Form{Title: "Trust a public key", Verb: "trust", Fields: []*kit.Field{field}}
	form.Submit = func() tea.Cmd {
		typed := field.Value()
		var skipped string
		return shell.Save(s.sh, form, func(ctx context.Context, _ *ca.Company) (verify.KeySet, error) {
			content, err := flow.ReadPublicKey(ctx, typed)
			if err != nil {
				return nil, err
			}
			skipped = flow.SkippedKeys(content)
			return verify.ParseKeys(content)
		}, func(keys verify.KeySet) tea.Cmd {
			s.sh.Say("Trusting " + text.Count(len(keys), "key") + skipped)
			return s.trust(nil, keys)
		})
	}
	return s.sh.OpenForm(form)
}

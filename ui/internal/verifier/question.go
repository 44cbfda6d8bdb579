package verifier

import (
	"context"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// questions is the actions that change what is asked of the token.
func (s *Screen) questions() []kit.Action {
	shared := []kit.Action{kit.Act("T", "time", "Change the time to verify at", s.askTime), kit.Act("c", "CA key", "Change the trusted key or company", s.askKey)}
	if s.current != nil && s.current.isCall() {
		return append(s.callActions(), shared...)
	}
	return slices.Concat([]kit.Action{kit.Act("t", "tool", "Change the tool to check for", s.askTool)}, shared,
		[]kit.Action{kit.Act("b", "bindings", "Change the nonce, recipient, request hash and leeway", s.askBindings)})
}

func (s *Screen) rerun() tea.Cmd { return s.run(kit.Await, false) }

func (s *Screen) askTool() tea.Cmd {
	t := s.current
	s.sh.Ask(&kit.Prompt{Label: "tool", Help: "such as web-search; empty checks none", Change: func(tool string, _ bool) (tea.Cmd, error) {
		t.options.Tool = strings.TrimSpace(tool)
		return s.rerun(), nil
	}}, t.options.Tool)
	return nil
}

func (s *Screen) askTime() tea.Cmd {
	t := s.current
	s.sh.Ask(&kit.Prompt{Label: "time", Help: "+2h, -30m, RFC 3339 or Unix seconds; empty is now", Change: func(at string, _ bool) (tea.Cmd, error) {
		if at = strings.TrimSpace(at); at != "" {
			if _, err := text.ParseTime(at, s.sh.Now()); err != nil {
				return nil, err
			}
		}
		t.at = at
		return s.rerun(), nil
	}}, t.at)
	return nil
}

func (s *Screen) askBindings() tea.Cmd {
	o := &s.current.options
	expect := func(label, value string) *kit.Field {
		return &kit.Field{Name: label, Label: label, Default: value, Placeholder: "expect none"}
	}
	nonce, audience, requestHash := expect("nonce", o.Nonce), expect("recipient", o.Audience), expect("request hash", o.RequestHash)
	leeway := flow.DurationField("leeway", "leeway", o.Leeway.String(), "How much clock skew to forgive.")
	form := &kit.Form{Title: "What this verifier expects", Verb: "verify", Fields: []*kit.Field{nonce, audience, requestHash, leeway.Field}}
	form.Submit = func() tea.Cmd {
		o.Nonce, o.Audience, o.RequestHash, o.Leeway = nonce.Value(), audience.Value(), requestHash.Value(), max(0, leeway.Duration())
		s.sh.Close(form)
		return s.rerun()
	}
	return form.Open(s.sh)
}

func (s *Screen) trust(company *ca.Company, keys verify.KeySet) tea.Cmd {
	s.current.company, s.current.options.Keys = company, keys
	return s.run(kit.Await, true)
}

func (s *Screen) askKey() tea.Cmd {
	sh, authority, signer := s.sh, s.sh.Authority, s.outcome().signer
	return kit.Do(sh, func(ctx context.Context, _ *ca.Company) ([]*ca.Company, error) {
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
			sh.Show(kit.NewPicker(sh, "Trust", append(items, kit.Pick("A public key…", "pasted, or from a file", s.askPublicKey))))
			return nil
		})
}

func (s *Screen) askPublicKey() tea.Cmd {
	field := &kit.Field{Name: "key", Label: "key or file", Secret: true, Help: "PEM, a JWK, a JWKS or an ssh-ed25519 line. Revocation will not be checked."}
	form := &kit.Form{Title: "Trust a public key", Verb: "trust", Fields: []*kit.Field{field}}
	form.Submit = func() tea.Cmd {
		typed := field.Value()
		return kit.Save(form, func(context.Context, *ca.Company) (verify.KeySet, error) {
			content, err := flow.ReadPublicKey(typed)
			if err != nil {
				return nil, err
			}
			return verify.ParseKeys(content)
		}, func(keys verify.KeySet) tea.Cmd { return s.trust(nil, keys) })
	}
	return form.Open(s.sh)
}

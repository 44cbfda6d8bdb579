package verifier

import (
	"context"
	"fmt"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/verify"
	"vane.local/console/verify/paste"
)

// Actions implements kit.Screen.
func (s *Screen) Actions() []kit.Action {
	sh, o := s.sh, s.outcome()
	var token string
	if s.current != nil {
		token = s.current.token
	}
	place := slices.Index(s.history, s.current)
	replay := kit.Act("space", "replay", "Replay the steps one at a time", kit.Just(s.replay))
	var stop []kit.Action
	if s.replaying > 0 {
		replay.Label = "next step"
		stop = []kit.Action{kit.Act("esc", "show all", "End the replay", func() tea.Cmd { return s.move(s.decisive() - s.selected) })}
	}
	onToken := func(actions ...kit.Action) []kit.Action {
		return flow.Needing(o != nil && o.err == nil, "paste a token first", actions...)
	}
	var gallery []kit.Action
	if len(s.gallery) > 0 {
		gallery = []kit.Action{kit.Act("e", "examples", "Open the gallery of example tokens", s.openGallery).Global()}
	}
	return slices.Concat(stop, onToken(replay, kit.Act("m", "mutate", "Mutate a copy of the token", s.openMutations)), gallery, onToken(s.questions()...),
		onToken(kit.Act("enter", "full", "Read the whole result", s.openReport)),
		[]kit.Action{
			kit.Act("n", "from file", "Verify a token from a file", s.askFile).Global(),
			kit.Act("h", "history", "Choose an earlier token of this run", s.openHistory).Unless(len(s.history) < 2, "there is no earlier token"),
			kit.Move("[", "The token before", func() tea.Cmd { return s.show(s.history[place-1]) }).Unless(place < 1, "there is no earlier token"),
			kit.Move("]", "The token after", func() tea.Cmd { return s.show(s.history[place+1]) }).Unless(place+1 >= len(s.history), "there is no later token"),
			kit.Move("J", "Scroll the claims down", kit.Just(func() { s.claims.By(3) })),
			kit.Move("K", "Scroll the claims up", kit.Just(func() { s.claims.By(-3) })),
		},
		onToken(flow.CopyActions(sh, "token", "token.jwt", flow.Text(token))...), kit.Movements(5, s.move))
}

// Paste verifies the token in pasted text, and offers a choice if there are several. A public key becomes the one trusted.
func (s *Screen) Paste(pasted []byte, source string) tea.Cmd {
	type reading struct {
		paste.Found
		keys    verify.KeySet
		request request
		asks    bool
	}
	return kit.Do(s.sh, func(context.Context, *ca.Company) (r reading, err error) {
		if r.Found, err = paste.Find(pasted); err == nil && !r.Recognised {
			r.keys, _ = verify.ParseKeys(pasted) // what is no key either is shown as a malformed token
		}
		r.request, r.asks = requestIn(pasted)
		return r, err
	}, func(r reading) tea.Cmd {
		if r.keys != nil && s.current != nil {
			s.sh.Say("Trusting the pasted key for this token. c changes that.")
			return s.trust(nil, r.keys)
		}
		inspect := func(token string) tea.Cmd {
			if len(r.Removed) > 0 {
				s.sh.Say("Found the token. Removed " + strings.Join(r.Removed, ", ") + ".")
			}
			if r.asks {
				return s.try(r.request.trial(token, source))
			}
			return s.Inspect(token, source)
		}
		if len(r.Tokens) == 1 {
			return inspect(r.Tokens[0])
		}
		items := make([]kit.Item, len(r.Tokens))
		for i, token := range r.Tokens {
			items[i] = kit.Pick(fmt.Sprintf("%d. %s", i+1, claimsToBe(token)), "…"+token[max(0, len(token)-8):], func() tea.Cmd { return inspect(token) })
		}
		s.sh.Show(kit.NewPicker(s.sh, fmt.Sprintf("Found %d tokens: verify which?", len(items)), items))
		return nil
	})
}

func (s *Screen) askFile() tea.Cmd {
	field := &kit.Field{Name: "file", Label: "file", Secret: true, Help: "A file that holds a token, or the token itself."}
	form := &kit.Form{Title: "Verify a token", Verb: "verify", Fields: []*kit.Field{field}}
	form.Submit = func() tea.Cmd {
		typed := field.Value()
		if kit.IsToken(typed) {
			s.sh.Close(form)
			return s.Paste([]byte(typed), "pasted")
		}
		return kit.Save(form, func(context.Context, *ca.Company) ([]byte, error) { return flow.ReadFile(typed) },
			func(content []byte) tea.Cmd { return s.Paste(content, typed) })
	}
	return form.Open(s.sh)
}

func (s *Screen) openGallery() tea.Cmd {
	items := make([]kit.Item, len(s.gallery))
	for i, sample := range s.gallery {
		aside := string(sample.Code)
		if aside == "" {
			aside = "valid"
		}
		items[i] = kit.Pick(sample.Title, aside, func() tea.Cmd { return s.Demonstrate(sample) })
	}
	s.sh.Show(kit.NewPicker(s.sh, "Example tokens", items))
	return nil
}

func (s *Screen) openHistory() tea.Cmd {
	var items []kit.Item
	for _, t := range slices.Backward(s.history) {
		items = append(items, kit.Pick(t.source+" · "+claimsToBe(t.token), t.verdict(), func() tea.Cmd { return s.show(t) }))
	}
	s.sh.Show(kit.NewPicker(s.sh, "Tokens of this run, which are never saved", items))
	return nil
}

func (s *Screen) openMutations() tea.Cmd {
	base := *s.current
	if base.original != nil {
		base.token, base.source = base.original.token, base.original.source
	} else {
		base.original = s.current
	}
	var items []kit.Item
	for _, m := range mutations {
		token, err := m.mutate(base.token)
		item := kit.Pick(m.title, m.lesson, func() tea.Cmd {
			mutant := base
			mutant.token, mutant.source, mutant.last = token, "mutated: "+m.title, nil
			return s.try(&mutant)
		})
		if err != nil {
			item.Blocked = err.Error()
		}
		items = append(items, item)
	}
	if original := s.current.original; original != nil {
		items = append(items, kit.Pick("Restore the original", "", func() tea.Cmd { return s.try(original) }))
	}
	s.sh.Show(kit.NewPicker(s.sh, "Mutate a copy, as an attacker would", items))
	return nil
}

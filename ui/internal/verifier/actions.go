package verifier

import (
	"context"
	"errors"
	"slices"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// Actions implements kit.Screen.
func (s *Screen) Actions() []kit.Action {
	sh := s.sh
	o := s.outcome()
	var token string
	if s.current != nil {
		token = s.current.token
	}
	place := slices.Index(s.history, s.current)
	replay := kit.Act("space", "replay", "Replay the steps one at a time", kit.Just(s.replay))
	var stop []kit.Action
	if s.replaying > 0 {
		replay.Label = "next step"
		stop = []kit.Action{
			kit.Act("esc", "show all", "End the replay", func() tea.Cmd { return s.move(s.decisive() - s.selected) }),
		}
	}
	onToken := func(actions ...kit.Action) []kit.Action {
		return flow.Needing(o != nil && o.err == nil, "paste a token first", actions...)
	}
	var gallery []kit.Action
	if len(s.gallery) > 0 {
		gallery = []kit.Action{kit.Act("e", "examples", "Open the gallery of example tokens", s.openGallery).Global()}
	}
	return slices.Concat(
		stop,
		onToken(replay, kit.Act("m", "mutate", "Mutate a copy of the token", s.openMutations)),
		gallery,
		onToken(s.questions()...),
		onToken(kit.Act("enter", "full", "Read the whole result", s.openReport)),
		onToken(kit.Act("W", "", "Show who allowed it, with the proof", func() tea.Cmd { return s.openWhy(token) })),
		[]kit.Action{
			sh.Local(kit.Act("n", "from file", "Verify a token from a file", s.askFile)).Global(),
			kit.Act("h", "history", "Choose a token that you verified earlier", s.openHistory).
				Unless(len(s.history) < 2, "there is no earlier token"),
			kit.Move("[", "The token before", func() tea.Cmd { return s.show(s.history[place-1]) }).
				Unless(place < 1, "there is no earlier token"),
			kit.Move("]", "The token after", func() tea.Cmd { return s.show(s.history[place+1]) }).
				Unless(place+1 >= len(s.history), "there is no later token"),
			kit.Move("J", "Scroll the claims down", kit.Just(func() { s.claims.By(3) })),
			kit.Move("K", "Scroll the claims up", kit.Just(func() { s.claims.By(-3) })),
		},
		onToken(flow.CopyActions(sh, "token", "token.jwt", flow.Text(token))...),
		kit.Movements(5, s.move),
	)
}

// openWhy goes by the token's jti only once its signature is known to be this company's.
func (s *Screen) openWhy(token string) tea.Cmd {
	authority := s.sh.Authority
	find := func(ctx context.Context, c *ca.Company) (ca.Credential, error) {
		signer, err := authority.Signer(ctx, token)
		if err != nil {
			return ca.Credential{}, err
		}
		if signer == nil || signer.ID != c.ID {
			return ca.Credential{}, errors.New(c.ID + " did not issue this token, so its log cannot tell who allowed it")
		}
		var claims struct {
			ID string `json:"jti"`
		}
		_, payload := verify.InsecureDecode(token)
		if err := json.Unmarshal(payload, &claims); err != nil {
			return ca.Credential{}, err
		}
		return c.Credential(ctx, "", claims.ID)
	}
	return shell.HoldingKeysOrFail(s.sh, find, func(c ca.Credential) tea.Cmd { return s.sh.Explain(c.RecordIndex) })
}

func (s *Screen) askFile() tea.Cmd {
	field := &kit.Field{Name: "file", Label: "file", Secret: true, Help: "A file that holds a token, or the token itself."}
	form := &kit.Form{Title: "Verify a token", Verb: "verify", Fields: []*kit.Field{field}}
	form.Submit = func() tea.Cmd {
		typed := field.Value()
		if shell.IsToken(typed) {
			s.sh.Close(form)
			return s.Paste([]byte(typed), "pasted")
		}
		read := func(ctx context.Context, _ *ca.Company) ([]byte, error) { return flow.ReadFile(ctx, typed) }
		return shell.Save(s.sh, form, read, func(content []byte) tea.Cmd { return s.Paste(content, typed) })
	}
	return s.sh.OpenForm(form)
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
	s.sh.Show(s.sh.NewPicker("Example tokens", items))
	return nil
}

func (s *Screen) openHistory() tea.Cmd {
	var items []kit.Item
	for _, t := range slices.Backward(s.history) {
		items = append(items, kit.Pick(t.source+" · "+claimsToBe(t.token), t.verdict(), func() tea.Cmd { return s.show(t) }))
	}
	s.sh.Show(s.sh.NewPicker("Tokens verified since the console opened, never saved", items))
	return nil
}

func (s *Screen) openMutations() tea.Cmd {
	base := *s.current
	if base.original != nil {
		base.token = base.original.token
		base.source = base.original.source
	} else {
		base.original = s.current
	}
	var items []kit.Item
	for _, m := range mutations {
		token, err := m.mutate(base.token)
		item := kit.Pick(m.title, m.lesson, func() tea.Cmd {
			mutant := base
			mutant.token = token
			mutant.source = "mutated: " + m.title
			mutant.last = nil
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
	s.sh.Show(s.sh.NewPicker("Mutate a copy, as an attacker would", items))
	return nil
}

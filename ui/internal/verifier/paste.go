package verifier

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/paste"
)

// Paste verifies the token in pasted text, and offers a choice if there are several. A public key becomes the one
// trusted.
func (s *Screen) Paste(pasted []byte, source string) tea.Cmd {
	type reading struct {
		paste.Found
		keys    verify.KeySet
		skipped string
	}
	return shell.HoldingKeysOrFail(s.sh, func(context.Context, *ca.Company) (r reading, err error) {
		r.Found, err = paste.Find(pasted)
		if err == nil && !r.Recognised {
			r.keys, _ = verify.ParseKeys(pasted) // what is no key either is shown as a malformed token
			r.skipped = flow.SkippedKeys(pasted)
		}
		return r, err
	}, func(r reading) tea.Cmd {
		if r.keys != nil && s.current != nil {
			s.sh.Say("Trusting the pasted key" + cmp.Or(r.skipped, " for this token. c changes that."))
			return s.trust(nil, r.keys)
		}
		inspect := func(token string) tea.Cmd {
			if len(r.Removed) > 0 {
				s.sh.Say("Found the token. Removed " + strings.Join(r.Removed, ", ") + ".")
			}
			return s.inspectWithRequest(token, source, pasted)
		}
		if len(r.Tokens) == 1 {
			return inspect(r.Tokens[0])
		}
		items := make([]kit.Item, len(r.Tokens))
		for i, token := range r.Tokens {
			items[i] = kit.Pick(fmt.Sprintf("%d. %s", i+1, claimsToBe(token)), "…"+token[max(0, len(token)-8):],
				func() tea.Cmd { return inspect(token) })
		}
		s.sh.Show(s.sh.NewPicker(fmt.Sprintf("Found %d tokens: verify which?", len(items)), items))
		return nil
	})
}

// inspectWithRequest asks of a token what the text around it asked.
func (s *Screen) inspectWithRequest(token, source string, pasted []byte) tea.Cmd {
	return shell.HoldingKeysOrFail(s.sh, func(context.Context, *ca.Company) (*paste.Request, error) {
		return paste.RequestFor(token, pasted), nil
	}, func(request *paste.Request) tea.Cmd {
		if request == nil {
			return s.Inspect(token, source)
		}
		return s.try(&trial{
			token:     token,
			source:    source + " with its request",
			requested: true,
			options:   request.Options,
			args:      request.Args,
			caveat:    request.Caveat,
		})
	})
}

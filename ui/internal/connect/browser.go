package connect

import (
	"context"
	"errors"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
)

// CodeAction gives b, which takes a browser's code. It also works over SSH, where Connect has no menu.
func CodeAction(sh *shell.Shell, agentID string) kit.Action {
	const help = "Sign a client in as an agent, with a code from a browser"
	enter := kit.Act("b", "", help, func() tea.Cmd { return askForCode(sh, agentID) })
	return sh.Changing(enter).Global()
}

func askForCode(sh *shell.Shell, agentID string) tea.Cmd {
	code := &kit.Field{Name: "code", Label: "code", Help: "The code that the browser shows, such as KXQ4-7MTD."}
	agent := flow.AgentField(sh, agentID)
	agent.Help = "The client will act as this agent. If the agent is new or has no delegation, you set that up next."
	form := &kit.Form{Title: "A code from a browser", Verb: "look up", Fields: []*kit.Field{code, agent}}
	form.Submit = func() tea.Cmd {
		agentID, typed := agent.Value(), code.Value()
		lookUp := func(ctx context.Context, c *ca.Company) (*ca.LoginOffer, error) {
			return c.OfferLogin(ctx, agentID, typed)
		}
		return shell.Save(sh, form, func(ctx context.Context, c *ca.Company) (*ca.LoginOffer, error) {
			offer, err := lookUp(ctx, c)
			if lacksAuthority(err) {
				return nil, nil
			}
			return offer, err
		}, func(offer *ca.LoginOffer) tea.Cmd {
			if offer != nil {
				return confirmLogin(sh, offer)
			}
			draft := flow.Draft{AgentID: agentID, Lifetime: 30 * 24 * time.Hour}
			draft.Purpose = agentID + " needs a delegation before a client can sign in as it."
			return flow.DelegateAs(sh, draft, func(ca.Credential) tea.Cmd {
				return shell.HoldingKeysOrFail(sh, lookUp, func(offer *ca.LoginOffer) tea.Cmd { return confirmLogin(sh, offer) })
			})
		})
	}
	return sh.OpenForm(form)
}

// lacksAuthority reports whether a code is good, and its agent is unknown or has no delegation.
func lacksAuthority(err error) bool {
	refusal, ok := errors.AsType[*ca.Error](err)
	return ok && (refusal.Field == "delegation" || (refusal.Field == "agentId" && refusal.Kind == ca.NotFound))
}

func confirmLogin(sh *shell.Shell, offer *ca.LoginOffer) tea.Cmd {
	review := &kit.Review{
		Title: "Let this client sign in as " + offer.AgentID + "?",
		Head:  func(d *kit.Doc) { d.Hang(d.Warn("! "), d.Warn(offer.Warning())) },
		Body: func(d *kit.Doc) {
			for _, fact := range offer.Facts() {
				d.Field(fact[0], d.Text(fact[1]))
			}
		},
	}
	review.Yes = kit.Act("a enter", "authorize", "", func() tea.Cmd {
		sh.Close(review)
		done := "Authorized. The browser now continues. To end the login, press o on Agents"
		return shell.Change(sh, done, func(ctx context.Context, c *ca.Company) error {
			_, err := c.AuthorizeLogin(ctx, offer)
			return err
		})
	})
	return sh.OpenReview(review)
}

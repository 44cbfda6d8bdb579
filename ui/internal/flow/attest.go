package flow

import (
	"context"
	"fmt"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
)

// Attest opens the form for a new record. The delegation may be given or not.
func Attest(sh *shell.Shell, agentID string, delegation *ca.Credential, made func(verify.Record) tea.Cmd) tea.Cmd {
	agent := AgentField(sh, agentID)
	under := newSource(sh, "under", "no delegation", delegation)
	action := &kit.Field{Name: "actionType", Label: "action", Help: "What the agent did, such as document-search."}
	payload := &kit.Field{
		Name:    "payload",
		Label:   "payload",
		Default: "{}",
		Help:    "Any JSON. It stays in the log for ever, so keep secrets out.",
	}
	agent.Changed = func() tea.Cmd { return under.load(agent, func() {}) }
	form := &kit.Form{Title: "Attest an action", Verb: "attest", Fields: []*kit.Field{agent, under.Field, action, payload}}
	form.Submit = func() tea.Cmd {
		attestation := ca.Attestation{
			AgentID:    agent.Value(),
			Delegation: under.Value(),
			ActionType: action.Value(),
			Payload:    []byte(payload.Value()),
		}
		return shell.Save(sh, form,
			func(ctx context.Context, c *ca.Company) (verify.Record, error) { return c.Attest(ctx, attestation) },
			func(record verify.Record) tea.Cmd {
				sh.Say(fmt.Sprintf("Recorded %s by %s as #%d", attestation.ActionType, attestation.AgentID, record.Index))
				return made(record)
			})
	}
	opened := sh.OpenForm(form)
	return tea.Batch(opened, agent.Changed())
}

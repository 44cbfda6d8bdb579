package grants

import (
	"context"
	"fmt"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// Offer opens the form for a new grant, filled in.
func Offer(sh *shell.Shell, draft Draft) tea.Cmd {
	return openForm(sh, draft, func(ca.Grant) tea.Cmd { return sh.Reload() })
}

func expiresField(sh *shell.Shell, typed string) *kit.Field {
	return &kit.Field{
		Name:        "expiresAt",
		Label:       "expires",
		Default:     typed,
		Placeholder: "never",
		Help:        "A duration such as 8h or 30d, or a time.",
		Check: func(value string) error {
			_, err := text.ParseDeadline(value, sh.Now())
			return err
		},
	}
}

func openForm(sh *shell.Shell, draft Draft, made func(ca.Grant) tea.Cmd) tea.Cmd {
	agent := flow.AgentField(sh, draft.Rule.Agent)
	capability := flow.NameField(sh, "capability", "capability", (*ca.Company).Capabilities)
	capability.Default = draft.Rule.Tool
	status := &kit.Field{Name: "status", Label: "status", Choices: []kit.Choice{
		{Value: string(verify.GrantActive), Label: "active now"},
		{Value: string(verify.GrantPending), Label: "pending, until it is approved"},
	}}
	expires := expiresField(sh, draft.Expires)
	f := newRuleForm(sh, draft.Rule, agent, capability, status, expires)
	capability.Changed = kit.Just(func() { f.tool.Store(new(capability.Value())) })
	f.Title = "Grant a capability"
	f.Verb = "grant"
	f.Intro = flow.Preface(draft.Purpose, draft.Warning)
	f.Submit = func() tea.Cmd {
		rule, err := f.rule()
		request := ca.GrantRequest{
			AgentID:     agent.Value(),
			Capability:  capability.Value(),
			Status:      verify.GrantStatus(status.Value()),
			Constraints: rule.Constraints,
			GrantTerms:  rule.Terms,
		}
		request.ExpiresAt, _ = text.ParseDeadline(expires.Value(), sh.Now()) // empty gives the zero time, which is never
		return shell.Save(sh, &f.Form, func(ctx context.Context, c *ca.Company) (ca.Grant, error) {
			if err != nil {
				return ca.Grant{}, err
			}
			return c.AddGrant(ctx, request)
		}, func(grant ca.Grant) tea.Cmd {
			done := fmt.Sprintf("%s's grant of %s is %s", grant.AgentID, grant.Capability, grant.Status)
			sh.Say(done)
			if grant.Idle != "" {
				sh.Note(done + ", but idle: " + grant.Idle)
			}
			if warning := grant.Warning(); warning != "" {
				sh.Show(sh.NewPager("The grant was made, but check it", func(d *kit.Doc) { d.Hang(d.Warn("! "), d.Warn(warning)) }))
			}
			return made(grant)
		})
	}
	return sh.OpenForm(&f.Form)
}

// Editing is a rule that vane has drafted, whose agent and tool are settled.
type Editing struct {
	Title, Verb string
	Rule        ca.GrantRule
	// Expires offers an end.
	Expires bool
	// Save may be nil. Its life is 0 for a grant with no end.
	Save  func(_ context.Context, _ *ca.Company, _ ca.GrantRule, life time.Duration) error
	Saved func(ca.GrantRule) tea.Cmd
}

// Edit opens the form for a drafted rule.
func Edit(sh *shell.Shell, e Editing) tea.Cmd {
	var head []*kit.Field
	if e.Expires {
		head = append(head, expiresField(sh, ""))
	}
	f := newRuleForm(sh, e.Rule, head...)
	f.Title = e.Title
	f.Verb = e.Verb
	f.Submit = func() tea.Cmd {
		rule, err := f.rule()
		var life time.Duration
		if e.Expires && head[0].Value() != "" {
			now := sh.Now()
			end, _ := text.ParseDeadline(head[0].Value(), now) // the field has checked it
			life = max(end.Sub(now), time.Nanosecond)          // an end in the past must not mean never
		}
		return shell.Save(sh, &f.Form, func(ctx context.Context, c *ca.Company) (ca.GrantRule, error) {
			if err != nil || e.Save == nil {
				return rule, err
			}
			return rule, e.Save(ctx, c, rule, life)
		}, e.Saved)
	}
	return sh.OpenForm(&f.Form)
}

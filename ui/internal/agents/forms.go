package agents

import (
	"context"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify/text"
)

// register opens the form for a new agent or, given one, for changing it.
func (s *screen) register(agent ca.Agent) tea.Cmd {
	id := &kit.Field{
		Name:    "agentId",
		Label:   "ID",
		Default: agent.ID,
		Help:    "Letters, digits and . _ - such as researcher-1.",
	}
	metadata := &kit.Field{
		Name:        "metadata",
		Label:       "metadata",
		Placeholder: "none",
		Help:        `A JSON object, such as {"team": "legal"}.`,
	}
	host := flow.NameField(s.sh, "host", "host", (*ca.Company).Hosts)
	key := flow.PublicKeyField("generated if the agent has a host")
	host.Placeholder = "none"
	host.Help = "The machine that the agent calls from. Add hosts on the Grants screen."
	form := &kit.Form{Title: "Register an agent", Verb: "register", Fields: []*kit.Field{id, metadata, host, key}}
	if agent.ID != "" {
		form.Title = "Change " + agent.ID
		form.Verb = "save"
		form.Fields = []*kit.Field{host, key, metadata}
	}
	for _, field := range []*kit.Field{metadata, host, key} {
		field.Extra = agent.ID == "" || field != host
		if agent.ID != "" {
			field.Placeholder = "unchanged"
		}
	}
	form.Submit = func() tea.Cmd {
		request := ca.AgentRequest{AgentID: agent.ID, Host: host.Value()}
		typedKey := key.Value()
		if agent.ID == "" {
			request.AgentID = id.Value()
		}
		if metadata.Value() != "" {
			request.Metadata = []byte(metadata.Value())
		}
		return shell.Save(s.sh, form, func(ctx context.Context, c *ca.Company) (_ ca.Registration, err error) {
			request.PublicKey, err = flow.ReadPublicKey(ctx, typedKey)
			if err != nil {
				return ca.Registration{}, err
			}
			return c.RegisterAgent(ctx, request)
		}, func(r ca.Registration) tea.Cmd {
			skipped := flow.SkippedKeys(request.PublicKey)
			s.sh.Say("Registered " + r.SpiffeID + skipped)
			if r.Updated {
				s.sh.Say("Updated " + r.AgentID + ", which was registered already" + skipped)
			}
			return s.Reveal(r.AgentID)
		})
	}
	return s.sh.OpenForm(form)
}

func (s *screen) askToResume(a ca.Agent) tea.Cmd {
	return s.sh.Confirm(kit.Question{
		Title: "Resume " + a.ID,
		Verb:  "resume",
		Effect: func(d *kit.Doc) {
			d.Para(d.Strong(a.ID) + " can act again, and its grants apply again. What was revoked stays revoked.")
			d.Gap()
			d.Time("suspended", a.SuspendedAt.Time)
			d.Field("reason", d.Text(a.Reason))
		},
		Agreed: func() tea.Cmd { return s.resume(a) },
	})
}

func (s *screen) resume(a ca.Agent) tea.Cmd {
	done := "Resumed " + a.ID + ". What was revoked stays revoked."
	return shell.Change(s.sh, done, func(ctx context.Context, c *ca.Company) error {
		_, err := c.ResumeAgent(ctx, a.ID)
		return err
	})
}

func (s *screen) suspendMarked(then func() tea.Cmd) flow.Cut {
	var marked ca.Cut
	for _, a := range s.Marked() {
		marked.Agents = append(marked.Agents, a.ID)
	}
	what := text.Count(len(marked.Agents), "agent")
	cut := flow.Together(what, marked, then)
	cut.Title = "Suspend " + what
	cut.Verb = "suspend"
	cut.Done = "Suspended " + what
	cut.Effect = "They are all suspended together. If any part fails, none is suspended."
	cut.Named = marked.Agents
	return cut
}

func (s *screen) removeSecret(a ca.Agent) tea.Cmd {
	remove := func(ctx context.Context, c *ca.Company) error { return c.RevokeAgentSecret(ctx, a.ID) }
	return s.sh.Confirm(kit.Question{
		Title: "Remove " + a.ID + "'s secret",
		Verb:  "remove",
		Effect: func(d *kit.Doc) {
			d.Para("The agent can no longer sign in with any of its secrets. Its passports stay live until they expire.")
		},
		Agreed: func() tea.Cmd { return shell.Change(s.sh, "Removed "+a.ID+"'s secret", remove) },
	})
}

func loginUse(login ca.Login, now time.Time) string {
	if login.LastUsedAt.IsZero() {
		return "not used yet"
	}
	return "used " + text.Relative(login.LastUsedAt.Time, now)
}

// logOut asks which login is meant only if there are several.
func (s *screen) logOut(a ca.Agent) tea.Cmd {
	sh := s.sh
	list := func(ctx context.Context, c *ca.Company) ([]ca.Login, error) { return c.Logins(ctx, a.ID) }
	return shell.HoldingKeysOrFail(sh, list, func(logins []ca.Login) tea.Cmd {
		var items []kit.Item
		for _, login := range logins {
			end := func() tea.Cmd { return flow.LogoutOf(a.ID, login).Confirm(sh) }
			aside := flow.LoginOrigin(login) + " · " + loginUse(login, sh.Now())
			items = append(items, kit.Pick(flow.LoginName(login), aside, end))
		}
		switch len(items) {
		case 0:
			sh.Note(a.ID + " has no login.")
		case 1:
			return items[0].Run()
		default:
			sh.Show(sh.NewPicker("End which of "+a.ID+"'s logins?", items))
		}
		return nil
	})
}

// Package connect takes an operator from nothing to an agent whose calls are on record.
package connect

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ca/api"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// The ways to reach a server.
const (
	here      = "here"
	elsewhere = "elsewhere"
	overHTTP  = "http"
)

// keep is the choice of the delegation that an agent holds already.
const keep = "keep"

// Action gives c, which opens on this machine's clients or, where there are none, on the form for one server. The agent
// may be given or not.
func Action(sh *shell.Shell, agentID string) kit.Action {
	return sh.Changing(kit.Act("c", "connect", "Connect an agent", func() tea.Cmd {
		if sh.Clients == nil || sh.Remote {
			return open(sh, agentID)
		}
		return openMenu(sh, agentID)
	}))
}

type form struct {
	kit.Form
	sh                                *shell.Shell
	agent, way, server, command, base *kit.Field
	delegation, scopes                *kit.Field
	lifetime                          flow.Duration
	// holder is the agent as last read, and held its longest-lived delegation, or nil.
	holder ca.Agent
	held   *ca.Credential
}

func open(sh *shell.Shell, agentID string) tea.Cmd {
	f := &form{sh: sh}
	f.Title = "Connect an agent"
	f.Verb = "connect"
	f.agent = flow.AgentField(sh, agentID)
	f.agent.Changed = f.loadHolder
	f.way = &kit.Field{Label: "the server", Changed: kit.Just(f.arrange), Choices: []kit.Choice{
		{Value: here, Label: "runs on stdio, on this machine"},
		{Value: elsewhere, Label: "runs on stdio, on another machine"},
		{Value: overHTTP, Label: "is reached over HTTP"},
	}}
	if sh.Site.Home == "" {
		f.way.Choices = f.way.Choices[1:]
	}
	f.server = &kit.Field{Label: "its name", Help: "The name that its calls are recorded under, such as files."}
	f.command = &kit.Field{
		Label: "its command",
		Help:  "Such as npx -y @modelcontextprotocol/server-filesystem /srv/docs",
		Check: func(typed string) error {
			_, err := f.parse(typed)
			return err
		},
	}
	f.base = &kit.Field{
		Label:   "authority URL",
		Default: cmp.Or(sh.Site.URL, "http://"+api.DefaultAddress),
		Help:    "The URL at which the agent reaches vane serve.",
		Check:   checkBase,
	}
	f.delegation = &kit.Field{Label: "delegation", Default: keep, Changed: kit.Just(f.arrange), Choices: []kit.Choice{
		{Value: keep, Label: "keep the current one"},
		{Label: "a new one"},
	}}
	f.scopes = flow.ScopesField(sh)
	f.scopes.Default = "tool:* resource:read"
	f.scopes.Help = "The default is every tool and resource. To allow only some, name them, such as tool:read_file."
	f.lifetime = flow.DurationField("ttl", "for", "30d", "Up to 90d. Until then, the agent renews its own passports.")
	f.Fields = []*kit.Field{f.agent, f.way}
	f.Intro = f.intro
	f.Submit = f.submit
	if agentID != "" {
		f.Start = f.way
	}
	opened := sh.OpenForm(&f.Form)
	f.arrange()
	return tea.Batch(opened, f.loadHolder())
}

func (f *form) parse(typed string) (command, error) {
	var home string
	if f.way.Value() == here {
		home = flow.UserHome(f.sh)
	}
	return parseCommand(typed, home)
}

func checkBase(typed string) error {
	base, err := url.Parse(typed)
	if err != nil || base.Hostname() == "" || (base.Scheme != "http" && base.Scheme != "https") {
		return errors.New("this must be an http or https URL")
	}
	if base.User != nil || strings.ContainsAny(typed, `?# "`) {
		return errors.New("this must have no user, query, fragment, space or quote")
	}
	return nil
}

func (f *form) isNew() bool { return f.agent.Value() != "" && f.holder.ID == "" }

func (f *form) delegates() bool { return f.held == nil || f.delegation.Value() != keep }

func (f *form) arrange() {
	fields := []*kit.Field{f.agent, f.way}
	if f.way.Value() != overHTTP {
		fields = append(fields, f.command, f.server)
	}
	if f.way.Value() != here {
		fields = append(fields, f.base)
	}
	if f.held != nil {
		fields = append(fields, f.delegation)
	}
	if f.delegates() {
		fields = append(fields, f.scopes, f.lifetime.Field)
	}
	f.SetFields(fields)
}

func (f *form) loadHolder() tea.Cmd {
	type holding struct {
		agent       ca.Agent
		delegations []ca.Credential
	}
	id := f.agent.Value()
	load := func(ctx context.Context, c *ca.Company) (h holding, err error) {
		h.agent, err = c.Agent(ctx, id)
		if err == nil {
			h.delegations, err = c.LiveCredentials(ctx, verify.KindDelegation, id, 20)
		}
		return h, err
	}
	return shell.HoldingKeys(f.sh, load, func(h holding, _ error) tea.Cmd { // an agent that cannot be read is taken as new
		if f.agent.Value() != id {
			return nil
		}
		f.holder = h.agent
		f.held = nil
		if i := slices.IndexFunc(h.delegations, func(d ca.Credential) bool { return d.SourceID == "" }); i >= 0 {
			f.held = &h.delegations[i]
		}
		f.arrange()
		return nil
	})
}

func (f *form) intro(d *kit.Doc) {
	switch {
	case f.isNew():
		d.Para(d.Warn(f.agent.Value()+" is new.") + " This registers it, delegates to it, and shows its settings.")
	case f.held == nil:
		d.Para("This delegates to the agent, and shows the settings for its client.")
	default:
		allowed := cmp.Or(f.held.Scopes.String(), "every scope")
		left := text.Brief(f.held.EndsAt.Sub(d.Now))
		d.Para(d.Strong(f.holder.ID) + " holds " + d.Info(allowed) + " for " + left + " more.")
	}
	if f.held != nil && f.delegates() {
		d.Hang(d.Warn("! "), d.Warn("The agent also keeps its current delegation, "+
			"so each of its servers allows whatever either delegation allows."))
	}
}

func (f *form) submit() tea.Cmd {
	sh := f.sh
	s := settings{way: f.way.Value(), agentID: f.agent.Value(), companyID: sh.Company.ID, site: sh.Site}
	if s.way != overHTTP {
		s.server = f.server.Value()
		s.command, _ = f.parse(f.command.Value()) // it has passed its check
	}
	if s.way != here {
		s.site.URL = strings.TrimRight(f.base.Value(), "/")
	}
	var request *ca.DelegationRequest
	if f.delegates() {
		request = &ca.DelegationRequest{AgentID: s.agentID, Scopes: flow.ScopesOf(f.scopes.Value())}
		request.TTL = new(f.lifetime.Duration())
	}
	isNew := f.isNew()
	save := func(ctx context.Context, c *ca.Company) (secret ca.ClientSecret, err error) {
		if isNew {
			_, err = c.RegisterAgent(ctx, ca.AgentRequest{AgentID: s.agentID})
		}
		if err == nil && request != nil {
			_, err = c.Delegate(ctx, *request)
		}
		if err != nil || s.way == here {
			return secret, err
		}
		return c.AddAgentSecret(ctx, s.agentID, cmp.Or(s.server, "over HTTP"))
	}
	return shell.Save(sh, &f.Form, save, func(secret ca.ClientSecret) tea.Cmd {
		s.secret = secret.Secret
		s.show(sh)
		return sh.Reload()
	})
}

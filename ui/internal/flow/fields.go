package flow

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	tea "charm.land/bubbletea/v2"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

// maxOffered bounds what a form loads to offer. Anything else is reached from its own row.
const maxOffered = 50

// AgentField is a field that completes the IDs of active agents.
func AgentField(sh *shell.Shell, agentID string) *kit.Field {
	field := NameField(sh, "agentId", "agent", func(c *ca.Company, ctx context.Context, p ca.Page) ([]ca.Agent, error) {
		agents, err := c.Agents(ctx, p)
		return slices.DeleteFunc(agents, ca.Agent.Suspended), err
	})
	field.Default = agentID
	return field
}

// newcomer lets a form register the agent that it names, once it has said that there is none and is submitted again.
type newcomer struct{ offered atomic.Pointer[string] }

// admit fails for an unknown agent the first time, and registers it the second.
func (n *newcomer) admit(ctx context.Context, c *ca.Company, agentID string) error {
	_, err := c.Agent(ctx, agentID)
	refusal, ok := errors.AsType[*ca.Error](err)
	if !ok || refusal.Kind != ca.NotFound {
		return err
	}
	if offered := n.offered.Swap(&agentID); offered == nil || *offered != agentID {
		refusal.Hint = "ctrl+s registers the agent, and continues."
		return refusal
	}
	_, err = c.RegisterAgent(ctx, ca.AgentRequest{AgentID: agentID})
	return err
}

// NameField is a field that completes the names in a list that is ordered by name.
func NameField[T ca.Row](
	sh *shell.Shell, name, label string, list func(*ca.Company, context.Context, ca.Page) ([]T, error),
) *kit.Field {
	return &kit.Field{
		Name:  name,
		Label: label,
		Suggest: shell.Bind(sh, func(ctx context.Context, c *ca.Company, word string) (names []string, _ error) {
			rows, err := list(c, ctx, ca.Page{From: word, Limit: 12})
			for _, row := range rows {
				names = append(names, row.Cursor())
			}
			return names, err
		}),
	}
}

// PublicKeyField is an optional field for a public key, or a file that holds one. ReadPublicKey takes its value.
func PublicKeyField(placeholder string) *kit.Field {
	return &kit.Field{
		Name:        "publicKey",
		Label:       "public key",
		Placeholder: placeholder,
		Secret:      true,
		Help:        "PEM, a JWK or an ssh-ed25519 line, or a file that holds one.",
	}
}

// ScopesField offers the scopes of recent credentials.
func ScopesField(sh *shell.Shell) *kit.Field {
	return &kit.Field{
		Name: "scopes", Label: "scopes", Default: ca.DefaultScopes().String(),
		Check: func(value string) error { return ScopesOf(value).Validate() },
		Suggest: shell.Bind(sh, func(ctx context.Context, c *ca.Company, word string) ([]string, error) {
			inUse := map[string]bool{}
			credentials := []ca.Credential{{Scopes: ca.DefaultScopes()}}
			for _, kind := range []verify.Kind{verify.KindPassport, verify.KindDelegation} {
				recent, err := c.Credentials(ctx, ca.CredentialFilter{Kind: kind}, ca.Page{Limit: maxOffered})
				if err != nil {
					return nil, err
				}
				credentials = append(credentials, recent...)
			}
			for _, credential := range credentials {
				for _, scope := range credential.Scopes {
					if scope != "*" && strings.HasPrefix(scope, word) {
						inUse[scope] = true
					}
				}
			}
			return slices.Sorted(maps.Keys(inUse)), nil
		}),
	}
}

// ScopesOf never returns nil, which would ask for a default.
func ScopesOf(typed string) verify.Scopes {
	return append(verify.Scopes{}, Words(typed)...)
}

// source is a selector of the delegation to act under, with the company itself as its first choice.
type source struct {
	*kit.Field
	sh          *shell.Shell
	none        string
	delegations []ca.Credential
}

func newSource(sh *shell.Shell, label, none string, preset *ca.Credential) *source {
	s := &source{Field: &kit.Field{Name: "delegation", Label: label}, sh: sh, none: none}
	s.offer(nil)
	if preset != nil {
		s.offer([]ca.Credential{*preset})
		s.Default = preset.ID
	}
	return s
}

func (s *source) offer(delegations []ca.Credential) {
	s.delegations = delegations
	s.Choices = []kit.Choice{{Label: s.none}}
	for _, d := range delegations {
		s.Choices = append(s.Choices, kit.Choice{Value: d.ID, Label: verify.ChainText(d.Chain) + "  " + kit.Short(d.ID)})
	}
}

func (s *source) chosen() *ca.Credential {
	if i := slices.IndexFunc(s.delegations, func(d ca.Credential) bool { return d.ID == s.Value() }); i >= 0 {
		return &s.delegations[i]
	}
	return nil
}

// load offers the live delegations that an agent holds or, with a nil holder, that any agent holds.
// The one chosen stays chosen if it still can be.
func (s *source) load(holder *kit.Field, loaded func()) tea.Cmd {
	agentID := ""
	if holder != nil {
		agentID = holder.Value()
	}
	return shell.HoldingKeysOrFail(s.sh, func(ctx context.Context, c *ca.Company) ([]ca.Credential, error) {
		if holder != nil && agentID == "" {
			return nil, nil
		}
		return c.LiveCredentials(ctx, verify.KindDelegation, agentID, maxOffered)
	}, func(live []ca.Credential) tea.Cmd {
		if holder != nil && holder.Value() != agentID {
			return nil
		}
		was := s.Value()
		if d := s.chosen(); d != nil && (holder == nil || d.AgentID == agentID) {
			others := slices.DeleteFunc(live, func(other ca.Credential) bool { return other.ID == was })
			live = append([]ca.Credential{*d}, others...)
		}
		s.offer(live)
		s.SetDefault(was)
		loaded()
		return nil
	})
}

// limit shows on the scopes field what the chosen delegation allows, and makes that its default.
func (s *source) limit(scopes *kit.Field) {
	allowed := ca.DefaultScopes()
	scopes.Allows = nil
	scopes.Help = "Separated by spaces: *, category:* or category:name."
	if d := s.chosen(); d != nil {
		allows := "any scope"
		if d.Scopes != nil {
			allowed = d.Scopes
			allows = d.Scopes.String()
			scopes.Allows = func(scope string) bool { return len(allowed.Uncovered(verify.Scopes{scope})) == 0 }
		}
		scopes.Help = fmt.Sprintf("The delegation allows %s, for %s more.", allows, text.Brief(d.EndsAt.Sub(s.sh.Now())))
	}
	scopes.SetDefault(allowed.String())
}

// Duration is a field that holds a length of time.
type Duration struct{ *kit.Field }

// DurationField makes one.
func DurationField(name, label, value, help string) Duration {
	return Duration{&kit.Field{Name: name, Label: label, Default: value, Help: help, Check: func(value string) error {
		_, err := text.ParseDuration(value)
		return err
	}}}
}

// Duration is the value of a field that has passed its check.
func (f Duration) Duration() time.Duration {
	d, _ := text.ParseDuration(f.Value())
	return d
}

// Words splits a list that was typed with spaces, commas or both.
func Words(typed string) []string { return strings.Fields(strings.ReplaceAll(typed, ",", " ")) }

package grants

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	tea "charm.land/bubbletea/v2"
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"vane.local/console/ca"
	"vane.local/console/ui/internal/flow"
	"vane.local/console/ui/internal/kit"
	"vane.local/console/ui/internal/shell"
	"vane.local/console/verify"
	"vane.local/console/verify/text"
)

var operators = []kit.Choice{
	{Value: "max", Label: "at most"},
	{Value: "min", Label: "at least"},
	{Value: "equals", Label: "equal to"},
	{Value: "under", Label: "a path under the folder"},
	{Value: "hosts", Label: "a URL on one of the hosts"},
	{Value: "in", Label: "one of"},
	{Value: "not_in", Label: "none of"},
}

const literalHelp = `A number, true, false or text. Commas separate a list, and "quotes" make anything text.`

var operandHelp = map[string]string{
	"under": "An absolute folder, such as /srv/docs, or one file. Links are not followed.",
	"hosts": "Such as example.com, *.example.com",
}

// limit is three lines of the form: a field, what it must be, and the value. The last two show once a field is named.
type limit struct{ field, operator, value *kit.Field }

// grantForm grows by one limit each time that its last is used.
type grantForm struct {
	kit.Form
	sh             *shell.Shell
	head           []*kit.Field
	capabilityName atomic.Pointer[string]
	limits         []limit
}

// Offer opens the form for a new grant, filled in.
func Offer(sh *shell.Shell, draft Draft) tea.Cmd {
	return openForm(sh, draft, func(ca.Grant) tea.Cmd { return sh.Reload() })
}

func openForm(sh *shell.Shell, draft Draft, made func(ca.Grant) tea.Cmd) tea.Cmd {
	capabilityName := cmp.Or(draft.Tool, draft.Capability)
	agent := flow.AgentField(sh, draft.AgentID)
	status := &kit.Field{Name: "status", Label: "status", Choices: []kit.Choice{
		{
			Value: string(verify.GrantActive),
			Label: "active now",
		},
		{Value: string(verify.GrantPending), Label: "pending, until it is approved"},
	}}
	expires := &kit.Field{
		Name:        "expiresAt",
		Label:       "expires",
		Default:     draft.Expires,
		Placeholder: "never",
		Help:        "A duration such as 8h or 30d, or a time.",
		Check: func(value string) error {
			_, err := text.ParseDeadline(value, sh.Now())
			return err
		},
	}
	f := &grantForm{sh: sh}
	capability := flow.NameField(sh, "capability", "capability", (*ca.Company).Capabilities)
	capability.Default = capabilityName
	capability.Changed = kit.Just(func() { f.capabilityName.Store(new(capability.Value())) })
	f.capabilityName.Store(&capabilityName)
	f.Title = "Grant a capability"
	f.Verb = "grant"
	f.Intro = flow.Preface(draft.Purpose, draft.Warning)
	f.head = []*kit.Field{agent, capability, status, expires}
	f.Submit = func() tea.Cmd {
		request := ca.GrantRequest{
			AgentID:    agent.Value(),
			Capability: capability.Value(),
			Status:     verify.GrantStatus(status.Value()),
		}
		request.ExpiresAt, _ = text.ParseDeadline(expires.Value(), sh.Now()) // empty gives the zero time, which is never
		constraints, err := f.constraints()
		return shell.Save(sh, &f.Form, func(ctx context.Context, c *ca.Company) (ca.Grant, error) {
			request.Constraints = constraints
			if err != nil {
				return ca.Grant{}, err
			}
			if err := admitTool(ctx, c, request, draft.Tool); err != nil {
				return ca.Grant{}, err
			}
			return c.AddGrant(ctx, request)
		}, func(grant ca.Grant) tea.Cmd {
			sh.Say(fmt.Sprintf("%s's grant of %s is %s", grant.AgentID, grant.Capability, grant.Status))
			if warning := grant.Warning(); warning != "" {
				sh.Show(sh.NewPager("The grant was made, but check it", func(d *kit.Doc) { d.Hang(d.Warn("! "), d.Warn(warning)) }))
			}
			return made(grant)
		})
	}
	for _, name := range slices.Sorted(maps.Keys(draft.Limits)) {
		f.prefill(name, draft.Limits[name])
	}
	f.arrange()
	return sh.OpenForm(&f.Form)
}

// admitTool adds the capability of a tool's name, where the grant is of a tool that has none yet.
func admitTool(ctx context.Context, c *ca.Company, request ca.GrantRequest, offered string) error {
	if _, err := c.Capability(ctx, request.Capability); err == nil {
		return nil
	}
	seen, _ := c.ToolsNamed(ctx, request.Capability) // the grant then names the missing capability
	if len(seen) == 0 && request.Capability != offered {
		return nil
	}
	if _, err := c.Agent(ctx, request.AgentID); err != nil {
		return err
	}
	_, err := c.AddCapability(ctx, request.Capability, nil)
	return err
}

// prefill adds a limit for each part of a constraint.
func (f *grantForm) prefill(name string, c verify.Constraint) {
	list := func(values []jsontext.Value) string {
		items := make([]string, len(values))
		for i, value := range values {
			items[i] = string(value)
		}
		return strings.Join(items, ", ")
	}
	typed := map[string]string{
		"max":    string(c.Max),
		"min":    string(c.Min),
		"equals": string(c.Equals),
		"in":     list(c.In),
		"not_in": list(c.NotIn),
		"under":  c.Under,
		"hosts":  strings.Join(c.Hosts, ", "),
	}
	for _, operator := range operators {
		if typed[operator.Value] == "" {
			continue
		}
		l := f.newLimit()
		l.field.Default = name
		l.operator.Default = operator.Value
		l.value.Default = typed[operator.Value]
		l.value.Help = cmp.Or(operandHelp[operator.Value], literalHelp)
		f.limits = append(f.limits, l)
		f.SetFields(append(f.Fields, l.field, l.operator, l.value))
		f.Start = l.value
	}
}

func (f *grantForm) newLimit() limit {
	l := limit{
		field: &kit.Field{
			Label:       "limit field",
			Placeholder: "no more limits",
			Help:        "An argument to limit, such as amount.",
			Changed:     kit.Just(f.arrange),
			Suggest:     shell.Bind(f.sh, f.suggestFields),
		},
		operator: &kit.Field{Label: "  must be", Choices: operators},
		value: &kit.Field{
			Label: "  value",
			Help:  literalHelp,
		},
	}
	l.operator.Changed = kit.Just(func() { l.value.Help = cmp.Or(operandHelp[l.operator.Value()], literalHelp) })
	l.value.Check = func(string) error {
		var alone verify.Constraint
		if err := l.apply(&alone); err != nil {
			return err
		}
		encoded, err := json.Marshal(verify.Constraints{l.field.Value(): alone})
		if err == nil {
			_, err = verify.ParseConstraints(encoded)
		}
		return err
	}
	return l
}

// suggestFields offers the fields that the capability requires. It runs in the background.
func (f *grantForm) suggestFields(ctx context.Context, c *ca.Company, _ string) ([]string, error) {
	capability, err := c.Capability(ctx, *f.capabilityName.Load())
	return capability.Required, err
}

func (f *grantForm) arrange() {
	if n := len(f.limits); n == 0 || f.limits[n-1].field.Value() != "" {
		f.limits = append(f.limits, f.newLimit())
	}
	fields := slices.Clone(f.head)
	for _, l := range f.limits {
		fields = append(fields, l.field)
		if slices.Contains(f.Fields, l.field) && l.field.Value() != "" {
			fields = append(fields, l.operator, l.value)
		}
	}
	f.SetFields(fields)
}

func (f *grantForm) constraints() (jsontext.Value, error) {
	constraints := verify.Constraints{}
	said := map[[2]string]bool{}
	for _, l := range f.limits {
		name := l.field.Value()
		if name == "" {
			continue
		}
		c, limited := constraints[name]
		operator := l.operator.Value()
		if said[[2]string{name, operator}] || c.Equals != nil || (limited && operator == "equals") {
			return nil, fmt.Errorf("the limits on %s repeat or overrule each other", text.Quote(name))
		}
		said[[2]string{name, operator}] = true
		if err := l.apply(&c); err != nil {
			return nil, err
		}
		constraints[name] = c
	}
	return json.Marshal(constraints, json.Deterministic(true))
}
